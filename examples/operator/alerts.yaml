# Prometheus alert rules for hosts scraped as job "mayday".
groups:
  - name: mayday
    rules:
      - alert: MaydayHostDown
        expr: up{job="mayday"} == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "With no host, the proxy sends every emergency call to the default PSAP."}
      - alert: MaydayCallUnanswered
        expr: sum by (instance, outcome) (increase(mayday_call_outcomes_total{outcome=~"unanswered|abandoned|failed"}[5m])) > 0
        labels: {severity: critical}
        annotations: {summary: "An emergency call got no answer ({{ $labels.outcome }}); the console shows its attempts."}
      - alert: MaydayAnsweredElsewhere
        expr: |
          sum(increase(mayday_answered_elsewhere_total[15m])) >= 3
          and
          sum(increase(mayday_answered_elsewhere_total[15m]))
            / sum(increase(mayday_call_outcomes_total{outcome="answered"}[15m])) > 0.05
        labels: {severity: critical}
        annotations: {summary: "More than 5% of the answered calls missed their first choice of PSAP."}
      # The second line finds a series that began with its first misses, which increase() would not count.
      - alert: MaydayPSAPMissesCalls
        expr: |
          increase(mayday_target_misses_total[15m]) >= 3
          or (mayday_target_misses_total >= 3 unless last_over_time(mayday_target_misses_total[1h] offset 15m))
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.target }} has missed three or more of its calls in 15 minutes."}
      - alert: MaydaySlowAnswers
        expr: |
          sum(increase(mayday_answer_seconds_count[15m])) >= 5
          and
          histogram_quantile(0.9, sum by (le) (increase(mayday_answer_seconds_bucket[15m]))) > 15
        labels: {severity: warning}
        annotations: {summary: "More than one caller in ten waits over 15 seconds for an answer."}
      - alert: MaydayOutcomesUnknown
        expr: increase(mayday_call_outcomes_total{outcome="unknown"}[1h]) >= 3
        labels: {severity: warning}
        annotations: {summary: "The host is not told how calls end, so it cannot see one that nobody answers."}
      - alert: MaydayDefaultPSAPDown
        expr: mayday_target_up{kind="default"} == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "The default PSAP is down, so no call has a last resort."}
      - alert: MaydayTargetDown
        expr: mayday_target_up{kind!~"default|test"} == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.target }} is down, and its calls go to the next target."}
      - alert: MaydayLocationServerFailing
        expr: increase(mayday_location_results_total{source=~"lis|lost|lrf|reference",outcome="failed"}[10m]) >= 2
        labels: {severity: warning}
        annotations: {summary: "Look-ups by {{ $labels.source }} fail; the decision record says why."}
      - alert: MaydayDataOld
        expr: time() - mayday_data_modified_timestamp_seconds > 180 * 86400
        labels: {severity: warning}
        annotations: {summary: "A loaded file of {{ $labels.kind }} is more than 180 days old."}
      - alert: MaydayDataExpires
        expr: mayday_data_expiry_timestamp_seconds - time() < 7 * 86400
        labels: {severity: critical}
        annotations: {summary: "A file of {{ $labels.kind }} will have no entry in force within a week."}
      - alert: MaydayDataShrank
        expr: mayday_data_entries < 0.8 * max_over_time(mayday_data_entries[1d])
        labels: {severity: warning}
        annotations: {summary: "A fifth or more of the {{ $labels.kind }} have gone since yesterday."}
      - alert: MaydayNewDataWarnings
        expr: mayday_data_warnings > min_over_time(mayday_data_warnings[1h])
        labels: {severity: warning}
        annotations: {summary: "The config or the data has new warnings; the console lists them."}
      - alert: MaydayCertificateExpires
        expr: mayday_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.file }} expires within two weeks; renew it and reload."}
      - alert: MaydayCertificateExpired
        expr: mayday_certificate_expiry_timestamp_seconds - time() < 86400
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.file }} expires within a day, or has expired."}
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
      - alert: MaydayEventsDropped
        expr: increase(mayday_observer_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The plugin {{ $labels.plugin }} has missed events of calls; for notify, a notice may not have been sent."}
      - alert: MaydayShedding
        expr: increase(mayday_shed_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The host is overloaded, and passes ordinary traffic unexamined."}
      - alert: MaydayCallsRefused
        expr: increase(mayday_overload_refused_total[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "The hop is overloaded, and has refused emergency calls with 503."}
      - alert: MaydayStaleInclude
        expr: mayday_stale_includes > 0
        labels: {severity: warning}
        annotations: {summary: "A proxy's include was written from other settings than the host has; the host's log names both."}
      - alert: MaydayTokenRefused
        expr: increase(mayday_refused_tokens_total[1m]) > 0
        labels: {severity: critical}
        annotations: {summary: "A proxy's token is refused, so it sends every emergency call to the default PSAP."}
