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

// vhost is a topology.Place at run time: its connections, and the queues that are consumed there.
type vhost struct {
	topology.Place
	runtime *Runtime
	// otherGroups are the groups whose events are published in other vhosts.
	otherGroups []string
	api         *broker.Management // may be nil
	queues      []*queueConsumer
	publishing  publishing
	// consumerConn is the connection of the queues, and nil while there is none or the runtime stops.
	consumerConn atomic.Pointer[broker.Conn]
}

func (v *vhost) dialAndDeclare(ctx context.Context) (*broker.Conn, error) {
	conn, err := broker.Dial(ctx, v.Address, "serve (consuming)")
	if err != nil {
		return nil, err
	}
	outcomes, err := v.Catalogue.Apply(ctx, conn, nil)
	for _, outcome := range outcomes {
		if err == nil && outcome.State == topology.Differs {
			err = v.checkDifference(outcome)
		}
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// checkDifference judges an object that exists with other settings. That is an error for a queue of a family that we
// consume, where a nack or a retry might lose the message, and otherwise a warning.
func (v *vhost) checkDifference(differing topology.Outcome) error {
	difference := strings.Join(differing.Differences, "; ")
	listed, _ := v.Catalogue.Lookup(differing.Name)
	if differing.Object == "queue" && slices.ContainsFunc(v.queues, func(q *queueConsumer) bool { return q.family.Work == listed.Family }) {
		return fmt.Errorf("queue %q exists with other settings, so consuming %s could lose messages: %s; "+
			"`dlqctl topology diff` lists every difference. Check DLQCTL_DELAY_SCALE, or empty and delete that queue",
			differing.Name, listed.Family, difference)
	}
	v.runtime.Log.Warn("exists with other settings", differing.Object, differing.Name, "difference", difference)
	return nil
}

func (v *vhost) consumeOn(stop context.Context, conn *broker.Conn) error {
	stop, cancelStop := context.WithCancel(stop)
	var running sync.WaitGroup
	for _, q := range v.queues {
		running.Go(func() { q.run(stop, conn) })
	}
	v.consumerConn.Store(conn)
	v.runtime.Log.Info("connected to RabbitMQ", "broker", v.Address.String(), "vhost", v.Address.Vhost())
	select {
	case <-stop.Done():
	case <-conn.Done():
	}
	v.consumerConn.Store(nil)
	cancelStop()
	running.Wait()
	return conn.Err()
}

func (v *vhost) ready() bool {
	return v.consumerConn.Load() != nil && v.publishing.connected() && !slices.ContainsFunc(v.queues, func(q *queueConsumer) bool { return !q.subscribed.Load() })
}
