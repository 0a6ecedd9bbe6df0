# Prometheus alert rules for Bobbin's metrics. They expect the scrape job to be named bobbin.
groups:
  - name: bobbin
    rules:
      - alert: BobbinDown
        expr: max(up{job="bobbin"}) == 0 or absent(up{job="bobbin"})
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: No replica can be scraped. Either none runs, or none reaches Postgres.
      - alert: BobbinTurnsWait
        expr: max(bobbin_queue_oldest_seconds) > 600 and max(bobbin_turns_running) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Turns have waited over 10 minutes, and none is running. See why sandboxes do not start.
      - alert: BobbinTurnsFail
        expr: |
          sum(increase(bobbin_turns_total{status="failed_permanent"}[30m])) > 3
          and sum(increase(bobbin_turns_total{status="failed_permanent"}[30m])) > 0.25 * sum(increase(bobbin_turns_total[30m]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over a quarter of turns fail. The reason label of bobbin_turns_total says why.
      - alert: BobbinAnswersWait
        expr: max(bobbin_deliveries_oldest_seconds) > 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Answers are not being delivered. Check the slackbot.
      - alert: BobbinAnswersGivenUp
        expr: max(bobbin_deliveries_dead) > max(bobbin_deliveries_dead offset 1h)
        labels: { severity: warning }
        annotations:
          summary: A delivery was given up in the last hour. GET /admin/deliveries lists them.
      - alert: BobbinInboxWaits
        expr: min_over_time(max(bobbin_inbox_pending)[15m:1m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Messages were received and are not being handled. Check the slackbot.
      - alert: BobbinLacksCredentials
        expr: max(bobbin_sandboxes_waiting_for_credentials) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A harness has no model key. Run bobbin doctor.
