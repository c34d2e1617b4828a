package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
)

const pageSize = 500 // the most that the management API allows

// The queue types.
const (
	Classic = "classic"
	Quorum  = "quorum"
	Stream  = "stream"
)

// Queue is a queue as the management API describes it. Its numbers lag by about five seconds.
type Queue struct {
	Name       string `json:"name"`
	Type       string `json:"type"`
	Durable    bool   `json:"durable"`
	AutoDelete bool   `json:"auto_delete"`
	Exclusive  bool   `json:"exclusive"`
	// Arguments and policies are open sets of keys; read them through Settings.
	Arguments       Definition  `json:"arguments"`
	EffectivePolicy *Definition `json:"effective_policy_definition"` // nil for a few seconds after the declare
	// From RabbitMQ 4.0: a number, or "unlimited".
	DeliveryLimit any `json:"delivery_limit"`

	Ready     int `json:"messages_ready"`
	Consumers int `json:"consumers"`
	// These are nil where the broker does not report them: for a new queue, or with its metrics collector off.
	Unacked    *int   `json:"messages_unacknowledged"`
	ReadyBytes *int64 `json:"message_bytes_ready"`
	Stats      struct {
		Acked     int `json:"ack"`
		AutoAcked int `json:"deliver_no_ack"`
		Published struct {
			PerSecond float64 `json:"rate"`
		} `json:"publish_details"`
	} `json:"message_stats"`

	Settings Settings `json:"-"`
}

// Queue describes one queue, or returns ErrNoQueue.
func (m *Management) Queue(ctx context.Context, name string) (Queue, error) {
	if strings.Trim(name, ".") == "" { // the broker would read it as a step in the path, even when escaped
		return m.listedQueue(ctx, name)
	}
	var queue Queue
	if err := m.get(ctx, Path("queues", m.vhost, name), &queue); err != nil {
		if errors.Is(err, errNotFound) {
			return Queue{}, fmt.Errorf("%w: %w", ErrNoQueue, err)
		}
		return Queue{}, err
	}
	policies, err := m.policies(ctx)
	if err != nil {
		return Queue{}, err
	}
	queue.Settings = policies.settingsOf(&queue)
	return queue, nil
}

func (m *Management) listedQueue(ctx context.Context, name string) (Queue, error) {
	queues, err := m.Queues(ctx)
	for _, queue := range queues {
		if queue.Name == name {
			return queue, nil
		}
	}
	return Queue{}, cmp.Or(err, ErrNoQueue)
}

// Queues describes every queue of the vhost, by name.
func (m *Management) Queues(ctx context.Context) ([]Queue, error) {
	policies, err := m.policies(ctx)
	if err != nil {
		return nil, err
	}
	var queues []Queue
	for number := 1; ; number++ {
		var page struct {
			Items []Queue `json:"items"`
			Count int     `json:"page_count"`
		}
		path := fmt.Sprintf("%s?page=%d&page_size=%d&sort=name", Path("queues", m.vhost), number, pageSize)
		if err := m.get(ctx, path, &page); err != nil {
			return nil, err
		}
		for i := range page.Items {
			page.Items[i].Settings = policies.settingsOf(&page.Items[i])
		}
		queues = append(queues, page.Items...)
		if number >= page.Count {
			return queues, nil
		}
	}
}
