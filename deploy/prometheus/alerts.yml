# Each runbook is a section of the manual, which the Debian package puts in /usr/share/doc/qsigd.
groups:
  - name: qsigd gateway
    rules:
      - alert: QsigdDown
        expr: up{job="qsigd"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          runbook: docs/troubleshooting.md#qsigddown

      - alert: QsigdRestarting
        expr: changes(qsigd_process_start_time_seconds[30m]) > 2
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting."
          runbook: docs/troubleshooting.md#qsigdrestarting

      - alert: QsigdPanicked
        expr: increase(qsigd_panics_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A fault in qsigd ended a call on {{ $labels.instance }}."
          runbook: docs/troubleshooting.md#qsigdpanicked

      - alert: QsigdReloadRefused
        expr: qsigd_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its changed file, and may not start again with it."
          runbook: docs/troubleshooting.md#qsigdreloadrefused

      - alert: QsigdOverloaded
        expr: |
          sum without (reason) (increase(
            qsigd_drops_total{reason=~"overload|queue_delay|queue_full|socket_buffer|trunk_share"}[5m]
          )) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is overloaded, and turns work away."
          runbook: docs/troubleshooting.md#qsigdoverloaded

      - alert: QsigdCallLimitReached
        expr: increase(qsigd_drops_total{reason=~"max_calls|max_calls_per_second"}[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A trunk of {{ $labels.instance }} is at its {{ $labels.reason }}."
          runbook: docs/troubleshooting.md#qsigdcalllimitreached

      - alert: QsigdFilesNearlyExhausted
        expr: qsigd_process_open_fds / qsigd_process_max_fds > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near its limit on open files."
          runbook: docs/troubleshooting.md#qsigdfilesnearlyexhausted

  - name: qsigd trunks
    rules:
      - alert: QsigdLinkDown
        expr: qsigd_link_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The line {{ $labels.trunk }} is down."
          runbook: docs/troubleshooting.md#qsigdlinkdown

      - alert: QsigdLinkFlapping
        expr: increase(qsigd_link_events_total{event="down"}[15m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "The line {{ $labels.trunk }} keeps going down."
          runbook: docs/troubleshooting.md#qsigdlinkflapping

      - alert: QsigdLineAlarm
        expr: qsigd_line_alarm == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The line {{ $labels.trunk }} has the alarm {{ $labels.alarm }}."
          runbook: docs/troubleshooting.md#qsigdlinealarm

      - alert: QsigdChannelsNearlyFull
        expr: avg_over_time(qsigd_channels_in_use[10m]) / qsigd_channels > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The line {{ $labels.trunk }} is nearly full."
          runbook: docs/troubleshooting.md#qsigdchannelsnearlyfull

      - alert: QsigdPeerDown
        expr: qsigd_peer_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The peer of {{ $labels.trunk }} has no address that answers."
          runbook: docs/troubleshooting.md#qsigdpeerdown

      - alert: QsigdNotRegistered
        expr: qsigd_peer_registered == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "We are not registered with {{ $labels.trunk }}."
          runbook: docs/troubleshooting.md#qsigdnotregistered

      - alert: QsigdTrunkLeftBlocked
        expr: qsigd_trunk_blocked == 1
        for: 4h
        labels: {severity: warning}
        annotations:
          summary: "The trunk {{ $labels.trunk }} has been blocked for four hours."
          runbook: docs/troubleshooting.md#qsigdtrunkleftblocked

      - alert: QsigdCallsFailing
        expr: |
          sum without (result) (increase(qsigd_calls_total{kind="call",result=~"failed|congested"}[10m])) > 4
          and
          sum without (result) (increase(qsigd_calls_total{kind="call",result=~"failed|congested"}[10m]))
            / sum without (result) (increase(qsigd_calls_total{kind="call"}[10m])) > 0.1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The network fails over a tenth of the calls on {{ $labels.trunk }} ({{ $labels.direction }})."
          runbook: docs/troubleshooting.md#qsigdcallsfailing

      - alert: QsigdVoiceLoss
        expr: |
          (rate(qsigd_rtp_packets_lost_total[5m]) + rate(qsigd_rtp_packets_late_total[5m]))
            / (rate(qsigd_rtp_packets_lost_total[5m]) + ignoring (direction) rate(qsigd_rtp_packets_total{direction="in"}[5m]))
            > 0.02
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 2% of the voice from {{ $labels.trunk }} is lost or late."
          runbook: docs/troubleshooting.md#qsigdvoiceloss

  - name: qsigd certificates and identity
    rules:
      - alert: QsigdTlsCertificateExpiring
        expr: qsigd_tls_certificate_expiry_timestamp_seconds - time() < 21 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The TLS certificate that we show to {{ $labels.trunk }} has under 21 days left."
          runbook: docs/troubleshooting.md#qsigdtlscertificateexpiring

      - alert: QsigdIdentityCertificateExpiring
        expr: qsigd_identity_certificate_expiry_timestamp_seconds - time() < 21 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.role }} certificate {{ $labels.subject }} has under 21 days left."
          runbook: docs/troubleshooting.md#qsigdidentitycertificateexpiring

      - alert: QsigdSignaturesFailing
        expr: sum without (source, reason) (increase(qsigd_identity_verdicts_total{verdict="failed"}[15m])) > 4
        labels: {severity: warning}
        annotations:
          summary: "Calls from {{ $labels.trunk }} fail verification."
          runbook: docs/troubleshooting.md#qsigdsignaturesfailing

      - alert: QsigdSigningShed
        expr: sum without (reason) (increase(qsigd_identity_shed_total[5m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no time to sign or verify some calls."
          runbook: docs/troubleshooting.md#qsigdsigningshed

  - name: qsigd store and records
    rules:
      - alert: QsigdStoreDown
        expr: qsigd_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use its database."
          runbook: docs/troubleshooting.md#qsigdstoredown

      - alert: QsigdStoreFailing
        expr: increase(qsigd_store_errors_total[15m]) + increase(qsigd_store_refused_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The store of {{ $labels.instance }} has failed or refused requests."
          runbook: docs/troubleshooting.md#qsigdstorefailing

      - alert: QsigdMessagesExpired
        expr: increase(qsigd_sms_expired_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Short messages on {{ $labels.instance }} have expired undelivered."
          runbook: docs/troubleshooting.md#qsigdmessagesexpired

      - alert: QsigdRecordsNotWritten
        expr: qsigd_records_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its call records."
          runbook: docs/troubleshooting.md#qsigdrecordsnotwritten

      - alert: QsigdRecordsLost
        expr: increase(qsigd_records_lost_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost call records."
          runbook: docs/troubleshooting.md#qsigdrecordslost

      - alert: QsigdHepFailing
        expr: sum without (result) (increase(qsigd_hep_messages_total{result=~"lost|failed"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Messages from {{ $labels.instance }} do not reach the HEP collector."
          runbook: docs/troubleshooting.md#qsigdhepfailing
