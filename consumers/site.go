package consumers

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

// site is one vhost and login, with the queues that are consumed there.
type site struct {
	topology.Place
	runtime *Runtime
	// elsewhere is the groups whose events this site leaves to the others.
	elsewhere []string
	api       *broker.Management // may be nil
	queues    []*queue
	outlet    outlet
	// consuming is the connection of the queues, and nil while there is none or the runtime stops.
	consuming atomic.Pointer[broker.Conn]
}

func (s *site) dialAndDeclare(ctx context.Context) (*broker.Conn, error) {
	conn, err := broker.Dial(ctx, s.Address, "serve (consuming)")
	if err != nil {
		return nil, err
	}
	outcomes, err := s.Catalogue.Apply(ctx, conn, nil)
	for _, outcome := range outcomes {
		if err == nil && outcome.State == topology.Differs {
			err = s.judge(outcome)
		}
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// judge refuses a difference in a family that we consume, where a nack or a retry might lose the message.
func (s *site) judge(differing topology.Outcome) error {
	difference := strings.Join(differing.Differences, "; ")
	listed, _ := s.Catalogue.Lookup(differing.Name)
	if differing.Object == "queue" && slices.ContainsFunc(s.queues, func(q *queue) bool { return q.family.Work == listed.Family }) {
		return fmt.Errorf("queue %q exists with other settings, so consuming %s could lose messages: %s; "+
			"`dlqctl topology diff` lists every difference. Check DLQCTL_DELAY_SCALE, or empty and delete that queue",
			differing.Name, listed.Family, difference)
	}
	s.runtime.Log.Warn("exists with other settings", differing.Object, differing.Name, "difference", difference)
	return nil
}

func (s *site) consumeOn(stop context.Context, conn *broker.Conn) error {
	stop, halt := context.WithCancel(stop)
	var running sync.WaitGroup
	for _, q := range s.queues {
		running.Go(func() { q.run(stop, conn) })
	}
	s.consuming.Store(conn)
	s.runtime.Log.Info("connected to RabbitMQ", "broker", s.Address.String(), "vhost", s.Address.Vhost())
	select {
	case <-stop.Done():
	case <-conn.Done():
	}
	s.consuming.Store(nil)
	halt()
	running.Wait()
	return conn.Err()
}

func (s *site) ready() bool {
	return s.consuming.Load() != nil && s.outlet.connected() && !slices.ContainsFunc(s.queues, func(q *queue) bool { return !q.attached.Load() })
}
