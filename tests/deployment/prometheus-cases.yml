rule_files: [../../config/prometheus-rules.yml]
tests:
  - name: a healthy monitor, with its standby down, raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="garch-monitor",instance="a"}', values: 1x200}
      - {series: 'up{job="garch-monitor",instance="b"}', values: 0x200}
      - {series: garch_monitor_database_up, values: 1x200}
      - {series: garch_monitor_ready, values: 1x200}
      - {series: 'garch_monitor_deliveries{channel="c",state="dead"}', values: 0x200}
      - {series: 'garch_monitor_oldest_pending_timestamp_seconds{channel="c"}', values: 0+60x200}
      - {series: 'garch_monitor_problem{instrument="A"}', values: 0x200}
      - {series: garch_monitor_instruments_with_problem, values: 0x200}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 3h, exp_samples: []}
  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="garch-monitor"}', values: 0x200}
      - {series: garch_monitor_database_up, values: 1x150 0x50}
      - {series: garch_monitor_ready, values: 0x200}
      - {series: 'garch_monitor_deliveries{channel="c",state="dead"}', values: 2x200}
      - {series: 'garch_monitor_oldest_pending_timestamp_seconds{channel="c"}', values: 0x200}
      - {series: 'garch_monitor_problem{instrument="A"}', values: 1x200}
      - {series: garch_monitor_instruments_with_problem, values: 3x200}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 140m
        exp_samples:
          - {labels: '{alertname="GarchMonitorDown"}', value: 1}
          - {labels: '{alertname="GarchMonitorCycleOverdue"}', value: 1}
          - {labels: '{alertname="GarchMonitorDeliveryStuck"}', value: 1}
          - {labels: '{alertname="GarchMonitorDeadLetters"}', value: 1}
          - {labels: '{alertname="GarchMonitorNoVerdict"}', value: 1}
          - {labels: '{alertname="GarchMonitorNoVerdicts"}', value: 1}
      - expr: count(ALERTS{alertstate="firing",alertname="GarchMonitorDatabaseDown"})
        eval_time: 3h
        exp_samples: [{labels: "{}", value: 1}]
