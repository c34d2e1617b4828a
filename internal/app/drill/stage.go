package drill

import (
	"context"
	"errors"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/sim/proxy"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/bank"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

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
	bank    *bank.Bank
	// The relays lie between the processes and the servers.
	relay, databaseRelay *proxy.Proxy
	// settings are all that a process gets: a real vendor's URL must never reach it.
	settings config.Env
	pods     []*pod
	holds    []*hold
	// folder is where pods run. It is empty, so that they find no .env.
	folder string

	// consumes is the queues that pods serve, and sinks those that are only declared.
	consumes, sinks []string
	random          *mathrand.Rand
	checks          []Check
	// faultEnded and drained give the time to recover.
	faultEnded, drained time.Time
}

func (s *stage) build(ctx context.Context) (err error) {
	if s.address, err = broker.ParseAddress(s.Servers.RabbitMQURL); err != nil {
		return err
	}
	if s.control, err = s.connect(ctx); err != nil {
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
	if s.catalogue, err = s.namespace.catalogue().Only(slices.Concat([]string{topology.EventsQueue, distributionQueue}, s.consumes, s.sinks)...); err != nil {
		return err
	}
	if _, err := s.catalogue.Apply(ctx, s.conn, nil); err != nil {
		return err
	}
	if s.folder, err = os.MkdirTemp("", string(s.namespace)); err != nil {
		return err
	}
	return s.buildSurroundings()
}

// buildSurroundings starts the stand-ins and the relays, and writes the settings that lead to them.
func (s *stage) buildSurroundings() (err error) {
	if s.vendors, err = sandbox.Start(); err != nil {
		return err
	}
	if s.bank, err = bank.Start(); err != nil {
		s.bank = nil
		return err
	}
	if s.relay, err = proxy.Start(s.address.RelayableURL()); err != nil {
		return err
	}
	s.settings = config.Env{
		"RABBITMQ_URL": s.relay.URL, "DATABASE_URL": s.namespace.within(s.Servers.DatabaseURL), "DLQCTL_OPERATOR": "drill",
		"DLQCTL_QUEUE_PREFIX": s.namespace.prefix(), "DLQCTL_DELAY_SCALE": fmt.Sprint(delayScale), "DLQCTL_DECLARE": "consumed",
		"DLQCTL_PREFETCH": fmt.Sprint("payments=", inFlight), "LISTEN_HOST": "127.0.0.1", "PORT": "0",
	}
	maps.Copy(s.settings, s.vendors.Env())
	maps.Copy(s.settings, s.bank.Env())
	return nil
}

// relayDatabase leads the pods' way to PostgreSQL through a relay as well.
func (s *stage) relayDatabase() (err error) {
	remote := s.control.PgConn().Conn().RemoteAddr()
	if s.databaseRelay, err = proxy.StartTo(remote.Network(), remote.String()); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(s.databaseRelay.Address())
	// The relay has not the server's name, so only the certificate's authority can be checked.
	relayed := strings.Replace(s.settings["DATABASE_URL"], "sslmode=verify-full", "sslmode=verify-ca", 1)
	s.settings["DATABASE_URL"] = withOption(withOption(relayed, "host", host), "port", port)
	return nil
}

func (s *stage) buildSchema(ctx context.Context) (err error) {
	name := newNamespace(s.address.Vhost())
	// Not cancellable: pgx would close the connection, and the clean-up needs it.
	brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	if _, err := drilldb.New(s.control).Reserve(brief, string(name)); err != nil {
		return err
	}
	if _, err := s.control.Exec(brief, "CREATE SCHEMA "+name.schema()); err != nil {
		return fmt.Errorf("create the drill's schema: %w; a drill needs a login that may create schemas", err)
	}
	s.namespace = name
	s.Progress("Working in schema %s, and on queues that start with that name.", name)

	if s.pool, err = postgres.Connect(ctx, name.within(s.Servers.DatabaseURL), 8); err != nil {
		return err
	}
	if current, err := drilldb.New(s.pool).CurrentSchema(ctx); err != nil {
		return err
	} else if current != string(name) {
		return errors.New("the database ignores the drill's search_path, as a connection pooler may; point DATABASE_URL at PostgreSQL itself")
	}
	_, err = migrations.Migrate(ctx, s.pool, migrations.Options{Sets: []migrations.Set{migrations.Console, migrations.Servicing}, OwnerOnly: true})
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
	for _, h := range s.holds {
		h.release(ctx)
	}
	for _, relay := range []*proxy.Proxy{s.relay, s.databaseRelay} {
		if relay != nil {
			relay.Close()
		}
	}
	if s.bank != nil {
		s.bank.Close()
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
