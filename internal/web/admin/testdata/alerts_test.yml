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

  - name: a database that takes no writes alerts with its cause
    interval: 1m
    input_series:
      - {series: 'sparekey_database_fault{cause="disk_full", instance="a"}', values: 0x4 1x5}
      - {series: 'sparekey_database_fault{cause="read_only", instance="a"}', values: 0x10}
    alert_rule_test:
      - {alertname: SparekeyDatabaseTakesNoWrites, eval_time: 4m}
      - alertname: SparekeyDatabaseTakesNoWrites
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, cause: disk_full}
            exp_annotations:
              summary: "a cannot write to its database: disk_full"
              description: Run `sparekey doctor` on that machine for the fix.

  - name: a backlog that grows old alerts once for two nodes, and a young one does not
    interval: 1m
    input_series:
      - {series: 'sparekey_oldest_request_age_seconds{instance="a"}', values: 0+30x10}
      - {series: 'sparekey_oldest_request_age_seconds{instance="b"}', values: 0+30x10}
      - {series: 'sparekey_oldest_request_age_seconds{realm="staff"}', values: 5x10}
    alert_rule_test:
      - {alertname: SparekeyRequestsLate, eval_time: 3m}
      - alertname: SparekeyRequestsLate
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A request in the main realm has waited 5m 0s
              description: The account source is slow or failing. Run `sparekey doctor`.
