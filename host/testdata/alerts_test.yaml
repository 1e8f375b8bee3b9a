# For `promtool test rules`. A check without exp_alerts expects silence.
rule_files: [../../examples/operator/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: the first call that nobody answers
    interval: 1m
    input_series:
      - {series: 'mayday_call_outcomes_total{outcome="unanswered"}', values: 0x4 1x20}
      - {series: 'mayday_call_outcomes_total{outcome="cancelled"}', values: 0+1x25}
    alert_rule_test:
      - {eval_time: 4m, alertname: MaydayCallUnanswered}
      - eval_time: 5m
        alertname: MaydayCallUnanswered
        exp_alerts:
          - exp_labels: {severity: critical, outcome: unanswered}
            exp_annotations: {summary: "An emergency call got no answer (unanswered); the console shows its attempts."}
      - {eval_time: 15m, alertname: MaydayCallUnanswered}

  - name: five calls in a row miss their PSAP
    interval: 1m
    input_series:
      - {series: 'mayday_call_outcomes_total{outcome="answered"}', values: 0x4 1+1x4 5x30}
      - {series: 'mayday_answered_elsewhere_total', values: 0x4 1+1x4 5x30}
      - {series: 'mayday_target_misses_total{target="sip:west@psap.example"}', values: _x5 5x35}
    alert_rule_test:
      - {eval_time: 4m, alertname: MaydayAnsweredElsewhere}
      - eval_time: 9m
        alertname: MaydayAnsweredElsewhere
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "More than 5% of the answered calls missed their first choice of PSAP."}
      - eval_time: 9m
        alertname: MaydayPSAPMissesCalls
        exp_alerts:
          - exp_labels: {severity: warning, target: "sip:west@psap.example"}
            exp_annotations: {summary: "sip:west@psap.example has missed three or more of its calls in 15 minutes."}
      - {eval_time: 30m, alertname: MaydayAnsweredElsewhere}
      - {eval_time: 30m, alertname: MaydayPSAPMissesCalls}

  - name: one PSAP misses its calls on a busy network
    interval: 1m
    input_series:
      - {series: 'mayday_call_outcomes_total{outcome="answered"}', values: 0+100x40}
      - {series: 'mayday_answered_elsewhere_total', values: 1x20 1+1x19}
      - {series: 'mayday_target_misses_total{target="sip:west@psap.example"}', values: 1x20 1+1x19}
    alert_rule_test:
      - {eval_time: 20m, alertname: MaydayPSAPMissesCalls}
      - eval_time: 30m
        alertname: MaydayPSAPMissesCalls
        exp_alerts:
          - exp_labels: {severity: warning, target: "sip:west@psap.example"}
            exp_annotations: {summary: "sip:west@psap.example has missed three or more of its calls in 15 minutes."}
      - {eval_time: 30m, alertname: MaydayAnsweredElsewhere}

  - name: answers become slow
    interval: 1m
    input_series:
      - {series: 'mayday_answer_seconds_count', values: 0+2x40}
      - {series: 'mayday_answer_seconds_bucket{le="15"}', values: 0+2x20 40x19}
      - {series: 'mayday_answer_seconds_bucket{le="30"}', values: 0+2x40}
      - {series: 'mayday_answer_seconds_bucket{le="+Inf"}', values: 0+2x40}
    alert_rule_test:
      - {eval_time: 20m, alertname: MaydaySlowAnswers}
      - eval_time: 30m
        alertname: MaydaySlowAnswers
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "More than one caller in ten waits over 15 seconds for an answer."}

  - name: calls end unseen
    interval: 1m
    input_series:
      - {series: 'mayday_call_outcomes_total{outcome="unknown"}', values: 0x9 1x9 4x9}
    alert_rule_test:
      - {eval_time: 15m, alertname: MaydayOutcomesUnknown}
      - eval_time: 25m
        alertname: MaydayOutcomesUnknown
        exp_alerts:
          - exp_labels: {severity: warning, outcome: unknown}
            exp_annotations: {summary: "The host is not told how calls end, so it cannot see one that nobody answers."}

  - name: targets go down
    interval: 1m
    input_series:
      - {series: 'mayday_target_up{kind="default"}', values: 1x4 0x5}
      - {series: 'mayday_target_up{kind="test"}', values: 0x10}
      - {series: 'mayday_target_up{kind="psap",target="sip:west@psap.example"}', values: 1 0 1 1 1 0x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: MaydayTargetDown}
      - {eval_time: 4m, alertname: MaydayDefaultPSAPDown}
      - eval_time: 6m
        alertname: MaydayDefaultPSAPDown
        exp_alerts:
          - exp_labels: {severity: critical, kind: default}
            exp_annotations: {summary: "The default PSAP is down, so no call has a last resort."}
      - eval_time: 6m
        alertname: MaydayTargetDown
        exp_alerts:
          - exp_labels: {severity: warning, kind: psap, target: "sip:west@psap.example"}
            exp_annotations: {summary: "sip:west@psap.example is down, and its calls go to the next target."}

  - name: a location server fails behind its cache
    interval: 1m
    input_series:
      - {series: 'mayday_location_results_total{source="lost",outcome="failed"}', values: 0x4 1+1x5}
      - {series: 'mayday_location_results_total{source="lost",outcome="cached"}', values: 0+50x10}
    alert_rule_test:
      - {eval_time: 5m, alertname: MaydayLocationServerFailing}
      - eval_time: 8m
        alertname: MaydayLocationServerFailing
        exp_alerts:
          - exp_labels: {severity: warning, source: lost, outcome: failed}
            exp_annotations: {summary: "Look-ups by lost fail; the decision record says why."}

  - name: the data ages, shrinks and runs out
    interval: 1m
    input_series:
      - {series: 'mayday_data_modified_timestamp_seconds{kind="cells"}', values: -15551700x10}
      - {series: 'mayday_data_expiry_timestamp_seconds{kind="cells"}', values: 605100x10}
      - {series: 'mayday_data_expiry_timestamp_seconds{kind="lines"}', values: +Inf +Inf +Inf +Inf +Inf +Inf +Inf}
      - {series: 'mayday_data_entries{kind="cells"}', values: 100 100 95 95 95 60x5}
      - {series: 'mayday_data_warnings', values: 2x4 3x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: MaydayDataOld}
      - {eval_time: 4m, alertname: MaydayDataExpires}
      - {eval_time: 4m, alertname: MaydayDataShrank}
      - {eval_time: 4m, alertname: MaydayNewDataWarnings}
      - eval_time: 6m
        alertname: MaydayDataOld
        exp_alerts:
          - exp_labels: {severity: warning, kind: cells}
            exp_annotations: {summary: "A loaded file of cells is more than 180 days old."}
      - eval_time: 6m
        alertname: MaydayDataExpires
        exp_alerts:
          - exp_labels: {severity: critical, kind: cells}
            exp_annotations: {summary: "A file of cells will have no entry in force within a week."}
      - eval_time: 6m
        alertname: MaydayDataShrank
        exp_alerts:
          - exp_labels: {severity: warning, kind: cells}
            exp_annotations: {summary: "A fifth or more of the cells have gone since yesterday."}
      - eval_time: 6m
        alertname: MaydayNewDataWarnings
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The config or the data has new warnings; the console lists them."}

  - name: a certificate nears its end
    interval: 1m
    input_series:
      - {series: 'mayday_certificate_expiry_timestamp_seconds{file="hop.pem"}', values: 1209900x7 80000 7776000}
    alert_rule_test:
      - {eval_time: 4m, alertname: MaydayCertificateExpires}
      - eval_time: 6m
        alertname: MaydayCertificateExpires
        exp_alerts:
          - exp_labels: {severity: warning, file: hop.pem}
            exp_annotations: {summary: "hop.pem expires within two weeks; renew it and reload."}
      - {eval_time: 6m, alertname: MaydayCertificateExpired}
      - eval_time: 8m
        alertname: MaydayCertificateExpired
        exp_alerts:
          - exp_labels: {severity: critical, file: hop.pem}
            exp_annotations: {summary: "hop.pem expires within a day, or has expired."}
      - {eval_time: 9m, alertname: MaydayCertificateExpires}

  - name: calls go to the default PSAP
    interval: 1m
    input_series:
      - {series: 'mayday_emergency_calls_total{action="route"}', values: 0+30x40}
      - {series: 'mayday_default_psap_calls_total', values: 0+1x20 30+10x19}
    alert_rule_test:
      - {eval_time: 20m, alertname: MaydayDefaultPSAPShare}
      - eval_time: 30m
        alertname: MaydayDefaultPSAPShare
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "More than 5% of emergency calls were not routed by location."}

  - name: the host's own parts fail
    interval: 1m
    input_series:
      - {series: 'up{job="mayday"}', values: 1x4 0x5}
      - {series: 'mayday_plugin_up{plugin="location"}', values: 1x4 0x5}
      - {series: 'mayday_degraded_total{part="policy"}', values: 0x4 1x5}
      - {series: 'mayday_reload_successful', values: 1x4 0x5}
      - {series: 'mayday_store_up', values: 1x4 0x5}
      - {series: 'mayday_record_up', values: 1x4 0x5}
      - {series: 'mayday_observer_dropped_total{plugin="notify"}', values: 0x4 1x5}
      - {series: 'mayday_shed_total', values: 0x4 1x5}
      - {series: 'mayday_stale_includes', values: 0x4 1x5}
      - {series: 'mayday_overload_refused_total', values: 0x4 1x5}
      - {series: 'mayday_refused_tokens_total', values: 0x4 1+1x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: MaydayHostDown}
      - {eval_time: 4m, alertname: MaydayPluginDown}
      - {eval_time: 4m, alertname: MaydayDegraded}
      - {eval_time: 4m, alertname: MaydayReloadFailed}
      - {eval_time: 4m, alertname: MaydayStoreDown}
      - {eval_time: 4m, alertname: MaydayRecordLoss}
      - {eval_time: 4m, alertname: MaydayEventsDropped}
      - {eval_time: 4m, alertname: MaydayShedding}
      - {eval_time: 4m, alertname: MaydayCallsRefused}
      - {eval_time: 4m, alertname: MaydayStaleInclude}
      - {eval_time: 4m, alertname: MaydayTokenRefused}
      - eval_time: 7m
        alertname: MaydayHostDown
        exp_alerts:
          - exp_labels: {severity: critical, job: mayday}
            exp_annotations: {summary: "With no host, the proxy sends every emergency call to the default PSAP."}
      - eval_time: 7m
        alertname: MaydayPluginDown
        exp_alerts:
          - exp_labels: {severity: critical, plugin: location}
            exp_annotations: {summary: "The plugin location is down or keeps crashing."}
      - eval_time: 7m
        alertname: MaydayDegraded
        exp_alerts:
          - exp_labels: {severity: warning, part: policy}
            exp_annotations: {summary: "Verdicts were given without policy; the decision record says why."}
      - eval_time: 7m
        alertname: MaydayReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The files on disk do not load, and the host would not come back from a restart."}
      - eval_time: 7m
        alertname: MaydayStoreDown
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Calls are kept in memory alone, and get no reference number."}
      - eval_time: 7m
        alertname: MaydayRecordLoss
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Decisions are not being recorded."}
      - eval_time: 7m
        alertname: MaydayEventsDropped
        exp_alerts:
          - exp_labels: {severity: warning, plugin: notify}
            exp_annotations: {summary: "The plugin notify has missed events of calls; for notify, a notice may not have been sent."}
      - eval_time: 7m
        alertname: MaydayShedding
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The host is overloaded, and passes ordinary traffic unexamined."}
      - eval_time: 7m
        alertname: MaydayCallsRefused
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The hop is overloaded, and has refused emergency calls with 503."}
      - eval_time: 7m
        alertname: MaydayStaleInclude
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A proxy's include was written from other settings than the host has; the host's log names both."}
      - eval_time: 7m
        alertname: MaydayTokenRefused
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A proxy's token is refused, so it sends every emergency call to the default PSAP."}
