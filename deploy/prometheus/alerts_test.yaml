rule_files: [alerts.yaml]
tests:
  - name: dead letters count also in custody, and once for all pods
    interval: 1m
    input_series:
      - {series: 'queue_messages_ready{queue="a.dlq",kind="dlq",pod="1"}', values: '0+0x30'}
      - {series: 'queue_messages_in_custody{queue="a.dlq",pod="1"}', values: '0+0x10 7+0x20'}
      - {series: 'queue_messages_in_custody{queue="a.dlq",pod="2"}', values: '0+0x10 7+0x20'}
    alert_rule_test:
      - {alertname: DeadLetters, eval_time: 10m, exp_alerts: []}
      - alertname: DeadLetters
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, queue: a.dlq}
            exp_annotations: {summary: "7 messages wait in a.dlq; run dlqctl causes a.dlq"}
  - name: a busy consumer is fine, and one that holds ever more is not
    interval: 1m
    input_series:
      - {series: 'queue_messages_unacked{queue="a"}', values: '5+0x30 5+2x30'}
      - {series: 'queue_messages_processed_total{queue="a"}', values: '0+100x60'}
    alert_rule_test:
      - {alertname: UnackedGrowing, eval_time: 30m, exp_alerts: []}
      - alertname: UnackedGrowing
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: ticket, queue: a}
            exp_annotations: {summary: "The consumers of a hold more and more messages, or finish none"}
  - name: confirms turn slow
    interval: 1m
    input_series:
      - {series: 'queue_publish_confirm_seconds_bucket{le="1"}', values: '0+100x15 1500+0x15'}
      - {series: 'queue_publish_confirm_seconds_bucket{le="5"}', values: '0+100x30'}
      - {series: 'queue_publish_confirm_seconds_bucket{le="+Inf"}', values: '0+100x30'}
    alert_rule_test:
      - {alertname: SlowConfirms, eval_time: 15m, exp_alerts: []}
      - alertname: SlowConfirms
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "RabbitMQ takes over a second to confirm; check its disks and alarms"}
  - name: a queue needs a consumer only when it has messages
    interval: 1m
    input_series:
      - {series: 'queue_consumers{queue="a"}', values: '0+0x30'}
      - {series: 'queue_messages_ready{queue="a",kind="work"}', values: '0+0x10 3+0x20'}
    alert_rule_test:
      - {alertname: NoConsumers, eval_time: 10m, exp_alerts: []}
      - alertname: NoConsumers
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, queue: a}
            exp_annotations: {summary: "Messages wait in a, and nothing consumes it"}
  - name: the database's figures stop
    interval: 1m
    input_series:
      - {series: 'queue_messages_ready{queue="a"}', values: '0+0x30'}
      - {series: 'outbox_unpublished_count', values: '0+0x10'}
    alert_rule_test:
      - {alertname: NoFigures, eval_time: 10m, exp_alerts: []}
      - alertname: NoFigures
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No pod reaches RabbitMQ or PostgreSQL, or none runs, so the other alerts are blind"}
  - name: a breaker stays open through its probes
    interval: 1m
    input_series:
      - {series: 'vendor_breaker_state{vendor="flood"}', values: '0+0x10 2+0x5 1 2+0x10'}
    alert_rule_test:
      - {alertname: BreakerOpen, eval_time: 15m, exp_alerts: []}
      - alertname: BreakerOpen
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: ticket, vendor: flood}
            exp_annotations: {summary: "The vendor flood is down, and its queues wait"}
  - name: the outbox stalls
    interval: 1m
    input_series:
      - {series: 'outbox_oldest_unpublished_seconds', values: '0+0x10 0+60x10'}
    alert_rule_test:
      - {alertname: OutboxStalled, eval_time: 12m, exp_alerts: []}
      - alertname: OutboxStalled
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "Committed events are not published; see last_error in outbox_messages"}
  - name: e-mail goes well for an hour, and then fails or is late
    interval: 1m
    input_series:
      - {series: 'crm_email_requests_total', values: '0+10x120'}
      - {series: 'crm_email_sent_total', values: '0+10x60 605+5x60'}
      - {series: 'crm_email_failed_total', values: '0+0x60 15+15x60'}
      - {series: 'crm_email_queue_lag_seconds_bucket{le="60"}', values: '0+10x60 600+0x60'}
      - {series: 'crm_email_queue_lag_seconds_bucket{le="300"}', values: '0+10x60 605+5x60'}
      - {series: 'crm_email_queue_lag_seconds_bucket{le="+Inf"}', values: '0+10x60 605+5x60'}
    alert_rule_test:
      - {alertname: EmailFailures, eval_time: 60m, exp_alerts: []}
      - {alertname: EmailLag, eval_time: 60m, exp_alerts: []}
      - {alertname: EmailErrorBudget, eval_time: 60m, exp_alerts: []}
      - alertname: EmailFailures
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "More than one attempt at an e-mail fails for every ten that are sent"}
      - alertname: EmailLag
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "E-mails take over a minute from request to provider"}
      - alertname: EmailErrorBudget
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "Too many e-mails are late or never sent"}
  - name: after half an hour one pod of two cannot do its work
    interval: 1m
    input_series:
      - {series: 'audit_trail_up{pod="a"}', values: '1+0x60'}
      - {series: 'audit_trail_up{pod="b"}', values: '1+0x30 0+0x30'}
      - {series: 'invoice_kafka_up{pod="a"}', values: '1+0x60'}
      - {series: 'invoice_kafka_up{pod="b"}', values: '1+0x30 0+0x30'}
      - {series: 'queue_consumer_paused{queue="notifications.email"}', values: '0+0x30 1+0x30'}
      - {series: 'queue_messages_unacked{queue="notifications.email"}', values: '1+0x60'}
    alert_rule_test:
      - {alertname: AuditTrailFailing, eval_time: 35m, exp_alerts: []}
      - {alertname: KafkaUnread, eval_time: 33m, exp_alerts: []}
      - {alertname: ConsumerPaused, eval_time: 33m, exp_alerts: []}
      - alertname: AuditTrailFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "The audit trail is not written to the store; the log says why"}
      - alertname: KafkaUnread
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "A Kafka topic is not read; the log names it"}
      - alertname: ConsumerPaused
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: page, queue: notifications.email}
            exp_annotations: {summary: "notifications.email is paused by an outage or a wrong setting; the log's paused line names it"}
