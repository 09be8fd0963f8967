rule_files: [../../../../deploy/alerts.yml]
tests:
  - name: late mail alerts once for two nodes, and old bulk mail does not
    interval: 1m
    input_series:
      - {series: 'sparekey_oldest_delivery_age_seconds{queue="mail", instance="a"}', values: 0+60x10}
      - {series: 'sparekey_oldest_delivery_age_seconds{queue="mail", instance="b"}', values: 0+60x10}
      - {series: 'sparekey_oldest_delivery_age_seconds{queue="bulk", realm="staff"}', values: 9000+60x10}
    alert_rule_test:
      - {alertname: SparekeyMailLate, eval_time: 5m}
      - alertname: SparekeyMailLate
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A mail in the main realm has waited 10m 0s
              description: The console lists failing mail with its cause. If none is failing, check mail.rate.

  - name: the first mail that is given up alerts
    interval: 1m
    input_series:
      - {series: 'sparekey_events_total{realm="staff", event="send", outcome="gave_up"}', values: 0x5 1x5}
    alert_rule_test:
      - {alertname: SparekeyGaveUp, eval_time: 4m}
      - alertname: SparekeyGaveUp
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, realm: staff, event: send}
            exp_annotations:
              summary: A send in the staff realm was given up after all retries
              description: Find it with `sparekey audit --since 2h`.

  - name: a backlog that stands still alerts, and one that is being served does not
    interval: 1m
    input_series:
      - {series: 'sparekey_requests_waiting{realm="staff"}', values: 0 3x12}
      - {series: sparekey_requests_waiting, values: 7x12}
      - {series: 'sparekey_events_total{event="request", outcome="queued"}', values: 0+900x12}
      - {series: 'sparekey_events_total{event="request", outcome="queued", realm="staff"}', values: 40x12}
    alert_rule_test:
      - alertname: SparekeyRequestsStuck
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, realm: staff}
            exp_annotations:
              summary: Requests in the staff realm are waiting for their look-up
              description: The account source cannot be read. Run `sparekey doctor`.
