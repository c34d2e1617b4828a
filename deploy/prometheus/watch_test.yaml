rule_files: [watch.yaml]
tests:
  - name: a new cause pages, and an all-clear does not
    interval: 1m
    input_series:
      - {series: 'dlq_watch_events_total{event="resolved"}', values: '0+1x60'}
      - {series: 'dlq_watch_events_total{event="new_cause"}', values: '0+0x20 1+0x40'}
    alert_rule_test:
      - {alertname: NewDeadLetterCause, eval_time: 15m, exp_alerts: []}
      - alertname: NewDeadLetterCause
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: page, event: new_cause}
            exp_annotations: {summary: "dlqctl watch told of new_cause; its event has the command that opens it"}
      - {alertname: NewDeadLetterCause, eval_time: 50m, exp_alerts: []}
  - name: messages may grow old in a parking lot only
    interval: 1m
    input_series:
      - {series: 'dlq_oldest_message_age_seconds{vhost="v",queue="a.dlq"}', values: '85000+60x60'}
      - {series: 'dlq_messages_ready{vhost="v",queue="a.dlq",kind="dlq"}', values: '1+0x60'}
      - {series: 'dlq_oldest_message_age_seconds{vhost="v",queue="a.parking"}', values: '900000+60x60'}
      - {series: 'dlq_messages_ready{vhost="v",queue="a.parking",kind="parking"}', values: '1+0x60'}
    alert_rule_test:
      - {alertname: DeadLettersAging, eval_time: 20m, exp_alerts: []}
      - alertname: DeadLettersAging
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: ticket, vhost: v, queue: a.dlq}
            exp_annotations: {summary: "A message has waited in a.dlq of vhost v for over a day"}
  - name: custody and an unread queue, once for both pods
    interval: 1m
    input_series:
      - {series: 'dlq_messages_in_custody{vhost="v",queue="a.dlq",pod="1"}', values: '7+0x300'}
      - {series: 'dlq_messages_in_custody{vhost="v",queue="a.dlq",pod="2"}', values: '7+0x300'}
      - {series: 'dlq_readable{vhost="v",queue="a.dlq",pod="1"}', values: '1+0x60 0+0x60'}
    alert_rule_test:
      - {alertname: DeadLettersInCustody, eval_time: 3h, exp_alerts: []}
      - alertname: DeadLettersInCustody
        eval_time: 250m
        exp_alerts:
          - exp_labels: {severity: ticket, vhost: v, queue: a.dlq}
            exp_annotations: {summary: "7 messages of a.dlq in vhost v are only in the store"}
      - {alertname: DeadLettersUnread, eval_time: 70m, exp_alerts: []}
      - alertname: DeadLettersUnread
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: ticket, vhost: v, queue: a.dlq}
            exp_annotations: {summary: "A new cause in a.dlq of vhost v would go unnoticed; dlqctl causes says why"}
  - name: rounds stop, and so does the webhook
    interval: 1m
    input_series:
      - {series: dlq_watch_last_round_timestamp_seconds, values: '0+60x30 1800+0x30'}
      - {series: dlq_watch_unposted_events, values: '0+0x30 2+0x30'}
      - {series: dlq_watch_round_failures, values: '0+0x60'}
    alert_rule_test:
      - {alertname: WatchBlind, eval_time: 40m, exp_alerts: []}
      - alertname: WatchBlind
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No pod of dlqctl watch has finished a round for 15 minutes"}
      - {alertname: WatchFailing, eval_time: 35m, exp_alerts: []}
      - alertname: WatchFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "dlqctl watch cannot reach its webhook, a vhost or a queue; its log says which"}
