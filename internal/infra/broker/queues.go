package broker

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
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
	Node       string `json:"node"`
	State      string `json:"state"`
	// Arguments and policies are open sets of keys; read them through Settings. What the broker reports of policies lags.
	Arguments       Definition  `json:"arguments"`
	EffectivePolicy *Definition `json:"effective_policy_definition"` // nil for a few seconds after the declare

	Ready     int `json:"messages_ready"`
	Consumers int `json:"consumers"`
	// Uncounted is true when the broker left out either of those, which then is unknown and not zero.
	Uncounted bool `json:"-"`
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
	// Declared is what the settings would be without any policy.
	Declared Settings `json:"-"`
	// The names of the policies in force. Each is empty when there is none, or it is not known.
	Policy, OperatorPolicy string `json:"-"`
	// UnliftableLimit says why no policy can lift its delivery limit, if it has such a one.
	UnliftableLimit error `json:"-"`
	// Outdated names the keys in which the policy that protects it differs from the team's.
	Outdated []string `json:"-"`

	inMinority bool
}

// UnmarshalJSON tells a count that is left out from zero.
func (q *Queue) UnmarshalJSON(data []byte) error {
	type fields Queue
	reported := struct {
		*fields
		Ready     *int `json:"messages_ready"`
		Consumers *int `json:"consumers"`
		// Some versions write an empty string for a queue that has no replicas.
		Members any `json:"members"`
		Online  any `json:"online"`
	}{fields: (*fields)(q)}
	if err := json.Unmarshal(data, &reported); err != nil {
		return err
	}
	q.Ready, q.Consumers = *cmp.Or(reported.Ready, new(0)), *cmp.Or(reported.Consumers, new(0))
	q.Uncounted = reported.Ready == nil || reported.Consumers == nil
	members, _ := reported.Members.([]any)
	online, listed := reported.Online.([]any)
	q.inMinority = q.Type == Quorum && listed && len(members) > 0 && 2*len(online) <= len(members)
	if q.Type == "" && q.Arguments["x-queue-type"] == Stream { // LavinMQ reports no type
		q.Type = Stream
	}
	return nil
}

// Down reports whether the queue cannot be used: its node, or half of its replicas, are down, or it has crashed.
// Only the list of queues says this of a classic one.
func (q Queue) Down() bool {
	return q.inMinority || slices.Contains([]string{"down", "minority", "crashed", "stopped"}, q.State)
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
	queues := []Queue{queue}
	err = m.addSettings(ctx, policies, queues)
	return queues[0], err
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
	return m.queuesWithPolicies(ctx, policies)
}

func (m *Management) queuesWithPolicies(ctx context.Context, policies policySet) ([]Queue, error) {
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
		queues = append(queues, slices.DeleteFunc(page.Items, isBell)...)
		if number >= page.Count {
			return queues, m.addSettings(ctx, policies, queues)
		}
	}
}
