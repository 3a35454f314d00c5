# Alert rules for didauthd. They expect the scrape job to be named "didauthd".
groups:
  - name: didauthd
    rules:
      - alert: DidauthdDown
        expr: up{job="didauthd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}

      - alert: DidauthdStoreUnavailable
        expr: didauthd_store_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot use its store, and defers logins."}

      - alert: DidauthdClockSetBack
        expr: didauthd_tokens_deferred == 1
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} defers login tokens, because the store's clock was set back."}

      - alert: DidauthdStoreLost
        expr: didauthd_store_lost == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has lost its persistent data, and defers logins. Run didauth doctor."}

      - alert: DidauthdDeferringLogins
        expr: >
          sum by (instance) (rate(didauthd_logins_total{code=~"store-unavailable|fetch-failed|backend-unavailable|server-unavailable|timeout|overloaded|no-memory|internal"}[5m]))
          / sum by (instance) (rate(didauthd_logins_total[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} defers over 5% of logins. The log has the codes."}

      - alert: DidauthdPasswordGuessing
        expr: sum by (instance) (increase(didauthd_passwords_throttled_total[10m])) > 20
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is holding up password guesses, and perhaps their victims. Run didauth throttles."}

      - alert: DidauthdSlow
        expr: >
          histogram_quantile(0.99,
            sum by (instance, le) (rate(didauthd_round_duration_seconds_bucket[5m]))) > 2.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} takes over 2.5 s for 1% of its answers."}

      - alert: DidauthdReloadFailed
        expr: increase(didauthd_reloads_total{result="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refused a new configuration, and keeps the old."}

      - alert: DidauthdRefusingConnections
        expr: increase(didauthd_connections_refused_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is at its limit of connections."}

      - alert: DidauthdLosingLines
        expr: >
          increase(didauthd_log_lines_dropped_total[15m]) > 0
          or increase(didauthd_audit_lines_lost_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot write all of its log or audit log."}
