# Alert rules for Prometheus. ../README.md says what to do about each.
# They expect a job named ecp-gateway that scrapes /metrics of every worker, with the token.
groups:
  - name: ecp-gateway
    rules:
      - alert: EcpGatewayDown
        expr: up{job="ecp-gateway"} == 0 or absent(up{job="ecp-gateway"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The gateway does not answer. It is stopped, frozen, or waiting for its store at start.
      - alert: EcpStoreDown
        expr: ecp_up{part="store"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The store is down, locked, full or hung. See store.down in the log.
      - alert: EcpWriterStalled
        expr: ecp_up{part="writer"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: One piece of work holds up all others. See writer.stalled in the log.
      - alert: EcpChannelDown
        expr: ecp_up{part="channel"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A party's queues cannot be reached. See channel.down in the log.
      - alert: EcpDeliveryBlocked
        expr: ecp_up{part="delivery"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The broker has an alarm, or an inbox is full. ecp_party_up names the party.
      - alert: EcpTimersNotFiring
        expr: ecp_up{part="timers"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Timers are held or overdue, so no auction clears. See `ecp-gateway timers`.
      - alert: EcpClockBehind
        expr: ecp_up{part="clock"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The system's clock is behind the journal. Set it right.
      - alert: EcpOrderExpired
        expr: increase(ecp_alarms_total{rule="service.expired"}[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: An activation order never reached its provider. Call the provider.
      - alert: EcpOrderUnanswered
        expr: increase(ecp_alarms_total{rule="mfrr.response"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: A provider has not answered an order as it should. Call the provider.
      - alert: EcpInputSetAside
        expr: ecp_set_aside > 0
        labels: { severity: warning }
        annotations:
          summary: The gateway failed on an input. See `ecp-gateway retry`.
      - alert: EcpAlarmsOpen
        expr: ecp_alarms_open > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A market alarm has been open for half an hour.
      - alert: EcpOutboxNotEmptying
        expr: min_over_time(ecp_outbox_backlog[15m]) > 1000
        labels: { severity: warning }
        annotations:
          summary: Outbound documents pile up. A party may have stopped fetching them.
      - alert: EcpSlowAnswers
        expr: histogram_quantile(0.99, sum by (job, instance, le) (rate(ecp_document_seconds_bucket[5m]))) > 5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One document in a hundred waits over five seconds. ecp_waiting_bytes shows whose.
