# For "promtool test rules". The replica "bad" has each trouble, and "good" has none.
rule_files: [../../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="didauthd",instance="good"}', values: 1x20}
      - {series: 'up{job="didauthd",instance="bad"}', values: 0x20}
      - {series: 'didauthd_store_ready{instance="good"}', values: 1x20}
      - {series: 'didauthd_store_ready{instance="bad"}', values: 0x20}
      - {series: 'didauthd_tokens_deferred{instance="good"}', values: 0x20}
      - {series: 'didauthd_tokens_deferred{instance="bad"}', values: 1x20}
      - {series: 'didauthd_store_lost{instance="good"}', values: 0x20}
      - {series: 'didauthd_store_lost{instance="bad"}', values: 1x20}
      - {series: 'didauthd_logins_total{instance="good",code="bad-signature"}', values: 0+100x20}
      - {series: 'didauthd_logins_total{instance="good",code="timeout"}', values: 0+1x20}
      - {series: 'didauthd_logins_total{instance="bad",code="ok"}', values: 0+100x20}
      - {series: 'didauthd_logins_total{instance="bad",code="timeout"}', values: 0+10x20}
      - {series: 'didauthd_round_duration_seconds_bucket{instance="good",le="1"}', values: 0+9x20}
      - {series: 'didauthd_round_duration_seconds_bucket{instance="good",le="+Inf"}', values: 0+9x20}
      - {series: 'didauthd_round_duration_seconds_bucket{instance="bad",le="5"}', values: 0+9x20}
      - {series: 'didauthd_round_duration_seconds_bucket{instance="bad",le="+Inf"}', values: 0+9x20}
      - {series: 'didauthd_reloads_total{instance="good",result="ok"}', values: 0+1x20}
      - {series: 'didauthd_reloads_total{instance="bad",result="failed"}', values: 0+1x20}
      - {series: 'didauthd_connections_refused_total{instance="bad"}', values: 0+1x20}
      - {series: 'didauthd_log_lines_dropped_total{instance="good"}', values: 0x20}
      - {series: 'didauthd_audit_lines_lost_total{instance="bad"}', values: 0+1x20}
      - {series: 'didauthd_passwords_throttled_total{instance="good",limit="name"}', values: 0+1x20}
      - {series: 'didauthd_passwords_throttled_total{instance="bad",limit="name"}', values: 0+9x20}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: [{labels: '{instance="bad"}', value: 10}]
