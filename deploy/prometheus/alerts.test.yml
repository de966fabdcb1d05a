# promtool test rules alerts.test.yml
#
# Each alert must fire for the instance "sick", and not for "well", which is often just short of it.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="sick",job="qsigd"}', values: 0x30}
      - {series: 'up{instance="well",job="qsigd"}', values: 1x19 0 1x10}
    alert_rule_test:
      - alertname: QsigdDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick, job: qsigd}
            exp_annotations:
              summary: sick does not answer.
              runbook: docs/troubleshooting.md#qsigddown

  - interval: 1m
    input_series:
      - {series: 'qsigd_process_start_time_seconds{instance="sick"}', values: 0+60x30}
      - {series: 'qsigd_process_start_time_seconds{instance="well"}', values: 0x10 1x20}
    alert_rule_test:
      - alertname: QsigdRestarting
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick}
            exp_annotations:
              summary: sick keeps restarting.
              runbook: docs/troubleshooting.md#qsigdrestarting

  - interval: 1m
    input_series:
      - {series: 'qsigd_panics_total{instance="sick"}', values: 0x10 1x20}
      - {series: 'qsigd_panics_total{instance="well"}', values: 1x30}
    alert_rule_test:
      - alertname: QsigdPanicked
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick}
            exp_annotations:
              summary: A fault in qsigd ended a call on sick.
              runbook: docs/troubleshooting.md#qsigdpanicked

  - interval: 1m
    input_series:
      - {series: 'qsigd_reload_successful{instance="sick"}', values: 0x30}
      - {series: 'qsigd_reload_successful{instance="well"}', values: 1x16 0x2 1x10}
    alert_rule_test:
      - alertname: QsigdReloadRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick}
            exp_annotations:
              summary: sick refused its changed file, and may not start again with it.
              runbook: docs/troubleshooting.md#qsigdreloadrefused

  - interval: 1m
    input_series:
      - {series: 'qsigd_drops_total{instance="sick",reason="queue_delay"}', values: 0+1x30}
      - {series: 'qsigd_drops_total{instance="sick",reason="unknown_source"}', values: 0+1x30}
      - {series: 'qsigd_drops_total{instance="well",reason="queue_delay"}', values: 0x18 9x11}
      - {series: 'qsigd_drops_total{instance="well",reason="unknown_source"}', values: 0+1x30}
    alert_rule_test:
      - alertname: QsigdOverloaded
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick}
            exp_annotations:
              summary: sick is overloaded, and turns work away.
              runbook: docs/troubleshooting.md#qsigdoverloaded

  - interval: 1m
    input_series:
      - {series: 'qsigd_drops_total{instance="sick",reason="max_calls"}', values: 0+1x30}
      - {series: 'qsigd_drops_total{instance="well",reason="max_calls"}', values: 1x30}
    alert_rule_test:
      - alertname: QsigdCallLimitReached
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, reason: max_calls}
            exp_annotations:
              summary: A trunk of sick is at its max_calls.
              runbook: docs/troubleshooting.md#qsigdcalllimitreached

  - interval: 1m
    input_series:
      - {series: 'qsigd_process_open_fds{instance="sick"}', values: 900x30}
      - {series: 'qsigd_process_max_fds{instance="sick"}', values: 1024x30}
      - {series: 'qsigd_process_open_fds{instance="well"}', values: 700x30}
      - {series: 'qsigd_process_max_fds{instance="well"}', values: 1024x30}
    alert_rule_test:
      - alertname: QsigdFilesNearlyExhausted
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick}
            exp_annotations:
              summary: sick is near its limit on open files.
              runbook: docs/troubleshooting.md#qsigdfilesnearlyexhausted

  - interval: 1m
    input_series:
      - {series: 'qsigd_link_up{instance="sick",trunk="t"}', values: 0x30}
      - {series: 'qsigd_link_up{instance="well",trunk="t"}', values: 1x19 0 1x10}
    alert_rule_test:
      - alertname: QsigdLinkDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick, trunk: t}
            exp_annotations:
              summary: The line t is down.
              runbook: docs/troubleshooting.md#qsigdlinkdown

  - interval: 1m
    input_series:
      - {series: 'qsigd_link_events_total{instance="sick",trunk="t",event="down"}', values: 0+1x30}
      - {series: 'qsigd_link_events_total{instance="well",trunk="t",event="down"}', values: 0x10 1x20}
    alert_rule_test:
      - alertname: QsigdLinkFlapping
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, trunk: t, event: down}
            exp_annotations:
              summary: The line t keeps going down.
              runbook: docs/troubleshooting.md#qsigdlinkflapping

  - interval: 1m
    input_series:
      - {series: 'qsigd_line_alarm{instance="sick",trunk="t",alarm="red"}', values: 1x30}
      - {series: 'qsigd_line_alarm{instance="well",trunk="t",alarm="red"}', values: 0x30}
    alert_rule_test:
      - alertname: QsigdLineAlarm
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, trunk: t, alarm: red}
            exp_annotations:
              summary: The line t has the alarm red.
              runbook: docs/troubleshooting.md#qsigdlinealarm

  - interval: 1m
    input_series:
      - {series: 'qsigd_channels_in_use{instance="sick",trunk="t"}', values: 28x30}
      - {series: 'qsigd_channels{instance="sick",trunk="t"}', values: 30x30}
      - {series: 'qsigd_channels_in_use{instance="well",trunk="t"}', values: 26x30}
      - {series: 'qsigd_channels{instance="well",trunk="t"}', values: 30x30}
    alert_rule_test:
      - alertname: QsigdChannelsNearlyFull
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, trunk: t}
            exp_annotations:
              summary: The line t is nearly full.
              runbook: docs/troubleshooting.md#qsigdchannelsnearlyfull

  - interval: 1m
    input_series:
      - {series: 'qsigd_peer_up{instance="sick",trunk="t"}', values: 0x30}
      - {series: 'qsigd_peer_up{instance="well",trunk="t"}', values: 1x30}
    alert_rule_test:
      - alertname: QsigdPeerDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick, trunk: t}
            exp_annotations:
              summary: The peer of t has no address that answers.
              runbook: docs/troubleshooting.md#qsigdpeerdown

  - interval: 1m
    input_series:
      - {series: 'qsigd_peer_registered{instance="sick",trunk="t"}', values: 0x30}
      - {series: 'qsigd_peer_registered{instance="well",trunk="t"}', values: 1x30}
    alert_rule_test:
      - alertname: QsigdNotRegistered
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick, trunk: t}
            exp_annotations:
              summary: We are not registered with t.
              runbook: docs/troubleshooting.md#qsigdnotregistered

  - interval: 1m
    input_series:
      - {series: 'qsigd_trunk_blocked{instance="sick",trunk="t"}', values: 1x300}
      - {series: 'qsigd_trunk_blocked{instance="well",trunk="t"}', values: 0x60 1x240}
    alert_rule_test:
      - alertname: QsigdTrunkLeftBlocked
        eval_time: 250m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, trunk: t}
            exp_annotations:
              summary: The trunk t has been blocked for four hours.
              runbook: docs/troubleshooting.md#qsigdtrunkleftblocked

  - interval: 1m
    input_series:
      - {series: 'qsigd_calls_total{instance="sick",trunk="t",direction="out",kind="call",result="failed"}', values: 0+1x30}
      - {series: 'qsigd_calls_total{instance="sick",trunk="t",direction="out",kind="call",result="answered"}', values: 0+5x30}
      - {series: 'qsigd_calls_total{instance="well",trunk="t",direction="out",kind="call",result="failed"}', values: 0+1x30}
      - {series: 'qsigd_calls_total{instance="well",trunk="t",direction="out",kind="call",result="answered"}', values: 0+20x30}
      - {series: 'qsigd_calls_total{instance="well",trunk="quiet",direction="out",kind="call",result="failed"}', values: 0x12 1x18}
    alert_rule_test:
      - alertname: QsigdCallsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick, trunk: t, direction: out, kind: call}
            exp_annotations:
              summary: The network fails over a tenth of the calls on t (out).
              runbook: docs/troubleshooting.md#qsigdcallsfailing

  - interval: 1m
    input_series:
      - {series: 'qsigd_rtp_packets_total{instance="sick",trunk="t",direction="in"}', values: 0+3000x30}
      - {series: 'qsigd_rtp_packets_lost_total{instance="sick",trunk="t"}', values: 0+40x30}
      - {series: 'qsigd_rtp_packets_late_total{instance="sick",trunk="t"}', values: 0+40x30}
      - {series: 'qsigd_rtp_packets_total{instance="well",trunk="t",direction="in"}', values: 0+3000x30}
      - {series: 'qsigd_rtp_packets_lost_total{instance="well",trunk="t"}', values: 0+40x30}
      - {series: 'qsigd_rtp_packets_late_total{instance="well",trunk="t"}', values: 0x30}
    alert_rule_test:
      - alertname: QsigdVoiceLoss
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, trunk: t}
            exp_annotations:
              summary: Over 2% of the voice from t is lost or late.
              runbook: docs/troubleshooting.md#qsigdvoiceloss

  - interval: 1m
    input_series:
      - {series: 'qsigd_tls_certificate_expiry_timestamp_seconds{instance="sick",trunk="t"}', values: 1728000x30}
      - {series: 'qsigd_tls_certificate_expiry_timestamp_seconds{instance="well",trunk="t"}', values: 1900800x30}
    alert_rule_test:
      - alertname: QsigdTlsCertificateExpiring
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, trunk: t}
            exp_annotations:
              summary: The TLS certificate that we show to t has under 21 days left.
              runbook: docs/troubleshooting.md#qsigdtlscertificateexpiring

  - interval: 1m
    input_series:
      - {series: 'qsigd_identity_certificate_expiry_timestamp_seconds{instance="sick",role="own",subject="CN=a",serial="01"}', values: 1728000x30}
      - {series: 'qsigd_identity_certificate_expiry_timestamp_seconds{instance="well",role="own",subject="CN=a",serial="01"}', values: 1900800x30}
      - {series: 'qsigd_identity_certificate_expiry_timestamp_seconds{instance="well",role="own",subject="CN=a",serial="00"}', values: NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN}
    alert_rule_test:
      - alertname: QsigdIdentityCertificateExpiring
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, role: own, subject: "CN=a", serial: "01"}
            exp_annotations:
              summary: The own certificate CN=a has under 21 days left.
              runbook: docs/troubleshooting.md#qsigdidentitycertificateexpiring

  - interval: 1m
    input_series:
      - {series: 'qsigd_identity_verdicts_total{instance="sick",trunk="t",source="cida",verdict="failed",reason="bad_signature"}', values: 0+1x30}
      - {series: 'qsigd_identity_verdicts_total{instance="well",trunk="t",source="cida",verdict="failed",reason="bad_signature"}', values: 0x10 1x20}
    alert_rule_test:
      - alertname: QsigdSignaturesFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick, trunk: t, verdict: failed}
            exp_annotations:
              summary: Calls from t fail verification.
              runbook: docs/troubleshooting.md#qsigdsignaturesfailing

  - interval: 1m
    input_series:
      - {series: 'qsigd_identity_shed_total{instance="sick",reason="too_late"}', values: 0+1x30}
      - {series: 'qsigd_identity_shed_total{instance="well",reason="too_late"}', values: 0x10 1x20}
    alert_rule_test:
      - alertname: QsigdSigningShed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick}
            exp_annotations:
              summary: sick has no time to sign or verify some calls.
              runbook: docs/troubleshooting.md#qsigdsigningshed

  - interval: 1m
    input_series:
      - {series: 'qsigd_store_up{instance="sick"}', values: 0x30}
      - {series: 'qsigd_store_up{instance="well"}', values: 1x30}
    alert_rule_test:
      - alertname: QsigdStoreDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick}
            exp_annotations:
              summary: sick cannot use its database.
              runbook: docs/troubleshooting.md#qsigdstoredown

  - interval: 1m
    input_series:
      - {series: 'qsigd_store_errors_total{instance="sick"}', values: 0x10 1x20}
      - {series: 'qsigd_store_refused_total{instance="sick"}', values: 0x30}
      - {series: 'qsigd_store_errors_total{instance="well"}', values: 1x30}
      - {series: 'qsigd_store_refused_total{instance="well"}', values: 0x30}
    alert_rule_test:
      - alertname: QsigdStoreFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick}
            exp_annotations:
              summary: The store of sick has failed or refused requests.
              runbook: docs/troubleshooting.md#qsigdstorefailing

  - interval: 1m
    input_series:
      - {series: 'qsigd_sms_expired_total{instance="sick"}', values: 0x10 1x20}
      - {series: 'qsigd_sms_expired_total{instance="well"}', values: 1x30}
    alert_rule_test:
      - alertname: QsigdMessagesExpired
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick}
            exp_annotations:
              summary: Short messages on sick have expired undelivered.
              runbook: docs/troubleshooting.md#qsigdmessagesexpired

  - interval: 1m
    input_series:
      - {series: 'qsigd_records_up{instance="sick"}', values: 0x30}
      - {series: 'qsigd_records_up{instance="well"}', values: 1x30}
    alert_rule_test:
      - alertname: QsigdRecordsNotWritten
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: sick}
            exp_annotations:
              summary: sick cannot write its call records.
              runbook: docs/troubleshooting.md#qsigdrecordsnotwritten

  - interval: 1m
    input_series:
      - {series: 'qsigd_records_lost_total{instance="sick"}', values: 0x10 1x20}
      - {series: 'qsigd_records_lost_total{instance="well"}', values: 1x30}
    alert_rule_test:
      - alertname: QsigdRecordsLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick}
            exp_annotations:
              summary: sick has lost call records.
              runbook: docs/troubleshooting.md#qsigdrecordslost

  - interval: 1m
    input_series:
      - {series: 'qsigd_hep_messages_total{instance="sick",result="failed"}', values: 0+1x30}
      - {series: 'qsigd_hep_messages_total{instance="well",result="failed"}', values: 0x10 1x20}
    alert_rule_test:
      - alertname: QsigdHepFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: sick}
            exp_annotations:
              summary: Messages from sick do not reach the HEP collector.
              runbook: docs/troubleshooting.md#qsigdhepfailing
