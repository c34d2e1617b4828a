# For dlqctl watch, with or without serve. Every pod reports the same queues, so figures are taken with max.
groups:
  - name: dlqctl-watch
    rules:
      - alert: NewDeadLetterCause
        # Counted by whichever pod told the event. A cause's own series would also appear when causes merge.
        expr: sum by (event) (increase(dlq_watch_events_total{event=~"new_cause|cause_returned|growing"}[15m])) > 0
        labels: {severity: page}
        annotations: {summary: "dlqctl watch told of {{ $labels.event }}; its event has the command that opens it"}
      - alert: DeadLettersAging
        expr: |
          max by (vhost, queue) (dlq_oldest_message_age_seconds) > 86400
          and max by (vhost, queue) (dlq_messages_ready{kind="dlq"}) > 0
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "A message has waited in {{ $labels.queue }} of vhost {{ $labels.vhost }} for over a day"}
      - alert: DeadLettersInCustody
        expr: max by (vhost, queue) (dlq_messages_in_custody) > 0
        for: 4h
        labels: {severity: ticket}
        annotations: {summary: "{{ $value }} messages of {{ $labels.queue }} in vhost {{ $labels.vhost }} are only in the store"}
      - alert: DeadLettersUnread
        expr: max by (vhost, queue) (dlq_readable) == 0
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: "A new cause in {{ $labels.queue }} of vhost {{ $labels.vhost }} would go unnoticed; dlqctl causes says why"}
      - alert: WatchBlind
        expr: absent(dlq_watch_last_round_timestamp_seconds) or time() - max(dlq_watch_last_round_timestamp_seconds) > 900
        for: 5m
        labels: {severity: page}
        annotations: {summary: "No pod of dlqctl watch has finished a round for 15 minutes"}
      - alert: WatchFailing
        expr: max(dlq_watch_unposted_events) + max(dlq_watch_round_failures) > 0
        for: 10m
        labels: {severity: page}
        annotations: {summary: "dlqctl watch cannot reach its webhook, a vhost or a queue; its log says which"}
