# Alerts about the monitor itself. They assume a scrape job named garch-monitor.
groups:
  - name: garch-monitor
    rules:
      - alert: GarchMonitorDown
        expr: absent(up{job="garch-monitor"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No garch-monitor answers.
      - alert: GarchMonitorDatabaseDown
        expr: max(garch_monitor_database_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: garch-monitor cannot reach its database.
      - alert: GarchMonitorCycleOverdue
        expr: max(garch_monitor_ready) == 0 and max(garch_monitor_database_up) == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The last good cycle is overdue, so the VaR is going stale.
      - alert: GarchMonitorDeliveryStuck
        expr: time() - min by (channel) (garch_monitor_oldest_pending_timestamp_seconds) > 1800
        labels: {severity: warning}
        annotations:
          summary: "Events have waited for channel {{ $labels.channel }} for over 30 minutes."
      - alert: GarchMonitorDeadLetters
        expr: max by (channel) (garch_monitor_deliveries{state="dead"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Deliveries to channel {{ $labels.channel }} were given up."
      - alert: GarchMonitorNoVerdict
        expr: max by (instrument) (garch_monitor_problem) == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instrument }} has no current verdict."
      # With metrics = "totals" under [web], no series names an instrument, and this takes the place of the rule above.
      - alert: GarchMonitorNoVerdicts
        expr: max(garch_monitor_instruments_with_problem) > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "Instruments without a current verdict: {{ $value }}. `garch-monitor status` names them."
