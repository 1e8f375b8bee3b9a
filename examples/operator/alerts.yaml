# Prometheus alert rules for hosts scraped as job "mayday".
groups:
  - name: mayday
    rules:
      - alert: MaydayHostDown
        expr: up{job="mayday"} == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "With no host, the proxy sends every emergency call to the default PSAP."}
      - alert: MaydayDefaultPSAPShare
        expr: |
          sum(increase(mayday_default_psap_calls_total[15m])) >= 3
          and
          sum(increase(mayday_default_psap_calls_total[15m]))
            / sum(increase(mayday_emergency_calls_total{action="route"}[15m])) > 0.05
        labels: {severity: critical}
        annotations: {summary: "More than 5% of emergency calls were not routed by location."}
      - alert: MaydayPluginDown
        expr: mayday_plugin_up == 0 or increase(mayday_plugin_restarts_total[10m]) > 3
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "The plugin {{ $labels.plugin }} is down or keeps crashing."}
      - alert: MaydayDegraded
        expr: increase(mayday_degraded_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Verdicts were given without {{ $labels.part }}; the decision record says why."}
      - alert: MaydayReloadFailed
        expr: mayday_reload_successful == 0
        labels: {severity: warning}
        annotations: {summary: "The files on disk do not load, and the host would not come back from a restart."}
      - alert: MaydayStoreDown
        expr: mayday_store_up == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Calls are kept in memory alone, and get no reference number."}
      - alert: MaydayRecordLoss
        expr: mayday_record_up == 0 or increase(mayday_record_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Decisions are not being recorded."}
      - alert: MaydayShedding
        expr: increase(mayday_shed_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The host is overloaded, and passes ordinary traffic unexamined."}
      - alert: MaydayStaleInclude
        expr: mayday_stale_includes > 0
        labels: {severity: warning}
        annotations: {summary: "A proxy's include was written from other settings than the host has; the host's log names both."}
      - alert: MaydayTokenRefused
        expr: increase(mayday_refused_tokens_total[1m]) > 0
        labels: {severity: critical}
        annotations: {summary: "A proxy's token is refused, so it sends every emergency call to the default PSAP."}
