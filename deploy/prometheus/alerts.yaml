# Every pod reports the broker's and the database's figures, so those are taken with max, and a pod's own with sum.
groups:
  - name: dlqctl
    rules:
      - alert: DeadLetters
        # Collecting a queue empties it on the broker, and solves nothing.
        expr: max by (queue) (queue_messages_ready{kind=~"dlq|parking"}) + max by (queue) (queue_messages_in_custody) > 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "{{ $value }} messages wait in {{ $labels.queue }}; run dlqctl causes {{ $labels.queue }}"}
      - alert: UnackedGrowing
        expr: |
          sum by (queue) (queue_messages_unacked) > 0
          and (deriv(sum by (queue) (queue_messages_unacked)[10m:1m]) > 0.01 or sum by (queue) (rate(queue_messages_processed_total[10m])) == 0)
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "The consumers of {{ $labels.queue }} hold more and more messages, or finish none"}
      - alert: SlowConfirms
        expr: histogram_quantile(0.99, sum by (le) (rate(queue_publish_confirm_seconds_bucket[5m]))) > 1
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "RabbitMQ takes over a second to confirm; check its disks and alarms"}
      - alert: NoConsumers
        expr: max by (queue) (queue_consumers) == 0 and max by (queue) (queue_messages_ready{kind="work"}) > 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "Messages wait in {{ $labels.queue }}, and nothing consumes it"}
      - alert: NoFigures
        expr: absent(queue_messages_ready) or absent(outbox_unpublished_count)
        for: 5m
        labels: {severity: page}
        annotations: {summary: "No pod reaches RabbitMQ or PostgreSQL, or none runs, so the other alerts are blind"}
      - alert: BreakerOpen
        expr: max by (vendor) (vendor_breaker_state) > 0
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "The vendor {{ $labels.vendor }} is down, and its queues wait"}
      - alert: ConsumerPaused
        expr: max by (queue) (queue_consumer_paused) == 1 and sum by (queue) (queue_messages_unacked) > 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.queue }} is paused by an outage or a wrong setting; the log's paused line names it"}
      - alert: AuditTrailFailing
        expr: min(audit_trail_up) == 0
        for: 10m
        labels: {severity: page}
        annotations: {summary: "The audit trail is not written to the store; the log says why"}
      - alert: KafkaUnread
        expr: min(invoice_kafka_up) == 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "A Kafka topic is not read; the log names it"}
      - alert: OutboxStalled
        expr: max(outbox_oldest_unpublished_seconds) > 120
        for: 2m
        labels: {severity: page}
        annotations: {summary: "Committed events are not published; see last_error in outbox_messages"}
      - alert: EmailFailures
        expr: sum(rate(crm_email_failed_total[10m])) > 0.1 * sum(rate(crm_email_sent_total[10m]))
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "More than one attempt at an e-mail fails for every ten that are sent"}
      - alert: EmailLag
        expr: histogram_quantile(0.95, sum by (le) (rate(crm_email_queue_lag_seconds_bucket[10m]))) > 60
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "E-mails take over a minute from request to provider"}
      - alert: EmailErrorBudget
        # 99% are to be sent within five minutes. At 14.4 times the allowed 1%, a month's budget lasts two days.
        expr: |
          1 - sum(increase(crm_email_queue_lag_seconds_bucket{le=~"300(.0)?"}[1h])) / sum(increase(crm_email_requests_total[1h])) > 14.4 * 0.01
        for: 10m
        labels: {severity: page}
        annotations: {summary: "Too many e-mails are late or never sent"}
