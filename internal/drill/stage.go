package drill

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/postgres"
	"github.com/dlqctl/dlqctl/internal/proxy"
	"github.com/dlqctl/dlqctl/internal/sandbox"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

// How long one step may take before the drill gives up. Only a broken run uses it.
const patience = 90 * time.Second

// stage is all that a scenario plays on.
type stage struct {
	Options
	address broker.Address
	// control is outside the namespace, and holds the lock on its name.
	control   *pgx.Conn
	namespace namespace // empty until there is something to remove
	catalogue *topology.Catalogue

	conn    *broker.Conn
	pool    *pgxpool.Pool
	vendors *sandbox.Sandbox
	// relay lies between the pods and the broker.
	relay *proxy.Proxy
	pods  []*pod
	// folder is where pods run. It is empty, so that they find no .env.
	folder string
}

func (s *stage) build(ctx context.Context) (err error) {
	if s.address, err = broker.ParseAddress(s.Servers.RabbitMQURL); err != nil {
		return err
	}
	if err := s.connectControl(ctx); err != nil {
		return err
	}
	if s.conn, err = broker.Dial(ctx, s.address, "drill"); err != nil {
		return err
	}
	if err := s.sweep(ctx); err != nil {
		s.Progress("Could not remove all that an earlier drill left: %s", err)
	}
	if err := s.buildSchema(ctx); err != nil {
		return err
	}
	if s.catalogue, err = s.namespace.catalogue(); err != nil {
		return err
	}
	if _, err := s.catalogue.Apply(ctx, s.conn, nil); err != nil {
		return err
	}
	if s.folder, err = os.MkdirTemp("", string(s.namespace)); err != nil {
		return err
	}
	if s.vendors, err = sandbox.Start(); err != nil {
		return err
	}
	s.relay, err = proxy.Start(s.address.RelayableURL())
	return err
}

func (s *stage) connectControl(ctx context.Context) error {
	pool, err := postgres.Connect(ctx, s.Servers.DatabaseURL, 1)
	if err != nil {
		return err
	}
	defer pool.Close()
	pooled, err := pool.Acquire(ctx)
	if err == nil {
		s.control = pooled.Hijack()
	}
	return err
}

func (s *stage) buildSchema(ctx context.Context) (err error) {
	name := newNamespace(s.address.Vhost())
	// Not cancellable: pgx would close the connection, and the clean-up needs it.
	brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	if _, err := drilldb.New(s.control).Reserve(brief, string(name)); err != nil {
		return err
	}
	if _, err := s.control.Exec(brief, "CREATE SCHEMA "+name.schema()); err != nil {
		return fmt.Errorf("create the drill's schema: %w; a drill needs a login that may create schemas", err)
	}
	s.namespace = name
	s.Progress("Working in schema %s, and on queues that start with that name.", name)

	if s.pool, err = postgres.Connect(ctx, name.within(s.Servers.DatabaseURL), 4); err != nil {
		return err
	}
	if current, err := drilldb.New(s.pool).CurrentSchema(ctx); err != nil {
		return err
	} else if current != string(name) {
		return errors.New("the database ignores the drill's search_path, as a connection pooler may; point DATABASE_URL at PostgreSQL itself")
	}
	_, err = migrations.Apply(ctx, s.pool, migrations.Console, migrations.Servicing)
	return err
}

// strike takes down as much as was built.
func (s *stage) strike(ctx context.Context) error {
	for _, p := range s.pods {
		p.kill()
	}
	if s.folder != "" {
		_ = os.Remove(s.folder)
	}
	if s.relay != nil {
		s.relay.Close()
	}
	if s.vendors != nil {
		s.vendors.Close()
	}
	if s.pool != nil {
		s.pool.Close()
	}
	if s.conn != nil {
		s.conn.Close()
	}
	if s.control != nil {
		defer func() { _ = s.control.Close(ctx) }()
	}
	if s.namespace == "" {
		return nil
	}
	if err := s.namespace.remove(ctx, s.address, s.control); err != nil {
		return fmt.Errorf("remove the queues and the schema %s: %w; the next drill will try again", s.namespace, err)
	}
	s.Progress("Removed the drill's queues and schema.")
	return nil
}

// await polls until done. It gives up early when the pod, which may be nil, has ended.
func (s *stage) await(ctx context.Context, p *pod, what string, done func() (bool, error)) error {
	var ended <-chan struct{}
	if p != nil {
		ended = p.ended
	}
	for timeout := time.After(patience); ; {
		if finished, err := done(); finished || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ended:
			return fmt.Errorf("serve ended while the drill waited for %s: %s", what, p.lastWords())
		case <-timeout:
			return fmt.Errorf("waited %s in vain for %s; serve last said: %s", patience, what, s.pods[len(s.pods)-1].lastWords())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// ready counts the messages that wait in some queues.
func (s *stage) ready(queues ...string) (total int, err error) {
	for _, queue := range queues {
		depth, err := s.conn.Depth(queue)
		if err != nil {
			return 0, err
		}
		total += depth.Ready
	}
	return total, nil
}
