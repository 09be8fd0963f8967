# Example Prometheus rules for sparekey. docs/admin.md has the scrape settings.
# Nodes that share a database report the same backlog, hence max() and not sum().
groups:
  - name: sparekey
    rules:
      - alert: SparekeyDown
        expr: up{job="sparekey"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          description: Check that sparekey runs, and that Prometheus has the current admin.metrics_token.

      - alert: SparekeyNotReady
        expr: sparekey_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot store reset requests"
          description: The database is down or full, or too many requests wait. Run `sparekey doctor`.

      - alert: SparekeyDatabaseTakesNoWrites
        expr: sparekey_database_fault == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its database: {{ $labels.cause }}"
          description: Run `sparekey doctor` on that machine for the fix.

      # This fires also while look-ups succeed, but too slowly to keep up.
      - alert: SparekeyRequestsLate
        expr: max by (job, realm) (sparekey_oldest_request_age_seconds) > 60
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'A request in the {{ or $labels.realm "main" }} realm has waited {{ $value | humanizeDuration }}'
          description: The account source is slow or failing. Run `sparekey doctor`.

      - alert: SparekeyRequestsStuck
        expr: |
          max by (job, realm) (sparekey_requests_waiting) > 0
          unless sum by (job, realm) (increase(sparekey_events_total{event="request", outcome=~"queued|no_account"}[5m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'Requests in the {{ or $labels.realm "main" }} realm are waiting for their look-up'
          description: The account source cannot be read. Run `sparekey doctor`.

      # One late mail may be one full mailbox. Several failing at once are an outage.
      - alert: SparekeyMailFailing
        expr: max by (job, realm) (sparekey_deliveries_failing{queue="mail"}) >= 3
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $value }} mails in the {{ or $labels.realm "main" }} realm are failing'
          description: The console shows the cause. Run `sparekey doctor`.

      - alert: SparekeyMailLate
        expr: max by (job, realm) (sparekey_oldest_delivery_age_seconds{queue="mail"}) > 300
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'A mail in the {{ or $labels.realm "main" }} realm has waited {{ $value | humanizeDuration }}'
          description: The console lists failing mail with its cause. If none is failing, check mail.rate.

      # Bulk mail may wait for hours by design, so only failures count.
      - alert: SparekeyBackgroundDeliveriesFailing
        expr: max by (job, realm, queue) (sparekey_deliveries_failing{queue=~"bulk|webhook|command"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The {{ $labels.queue }} queue of the {{ or $labels.realm "main" }} realm is failing'
          description: The console lists each failure with its cause.

      - alert: SparekeyGaveUp
        expr: sum by (job, realm, event) (increase(sparekey_events_total{outcome="gave_up"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: 'A {{ $labels.event }} in the {{ or $labels.realm "main" }} realm was given up after all retries'
          description: Find it with `sparekey audit --since 2h`.

      - alert: SparekeyMailRejected
        expr: sum by (job, realm) (increase(sparekey_events_total{event=~"send|notice", outcome="rejected"}[1h])) > 5
        labels: {severity: warning}
        annotations:
          summary: 'The mail server keeps refusing mail of the {{ or $labels.realm "main" }} realm'
          description: Read its replies with `sparekey audit --since 2h`.

      - alert: SparekeyResetsFailing
        expr: sum by (job, realm) (increase(sparekey_events_total{event="refusal", outcome="unavailable"}[15m])) > 2
        labels: {severity: critical}
        annotations:
          summary: 'People with a good link cannot set a password in the {{ or $labels.realm "main" }} realm'
          description: The account source cannot be read or written. Run `sparekey doctor`.

      - alert: SparekeyManyUnknownAddresses
        expr: sum by (job, realm) (increase(sparekey_events_total{event="request", outcome="no_account"}[15m])) > 500
        labels: {severity: info}
        annotations:
          summary: 'Many requests in the {{ or $labels.realm "main" }} realm name no account'
          description: Someone may be trying a list of addresses, or the account source is the wrong one.
