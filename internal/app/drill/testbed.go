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

// testbed is all that a scenario runs on.
type testbed struct {
	Options
	address broker.Address
	// controlConn is outside the namespace, and holds the lock on its name.
	controlConn *pgx.Conn
	namespace   namespace // empty until there is something to remove
	catalogue   *topology.Catalogue

	conn    *broker.Conn
	pool    *pgxpool.Pool
	vendors *sandbox.Sandbox
	bank    *bank.Bank
	// The relays lie between the processes and the servers.
	relay, databaseRelay *proxy.Proxy
	// settings are all that a process gets: a real vendor's URL must never reach it.
	settings config.Env
	pods     []*pod
	locks    []*loanLock
	// folder is where pods run. It is empty, so that they find no .env.
	folder string

	// consumes is the queues that pods serve, and sinks those that are only declared.
	consumes, sinks []string
	random          *mathrand.Rand
	checks          []Check
	// faultEnded and drained give the time to recover.
	faultEnded, drained time.Time
}

func (tb *testbed) setUp(ctx context.Context) (err error) {
	if tb.address, err = broker.ParseAddress(tb.Servers.RabbitMQURL); err != nil {
		return err
	}
	if tb.controlConn, err = tb.connect(ctx); err != nil {
		return err
	}
	if tb.conn, err = broker.Dial(ctx, tb.address, "drill"); err != nil {
		return err
	}
	if err := tb.removeAbandoned(ctx); err != nil {
		tb.Progress("Could not remove all that an earlier drill left: %s", err)
	}
	if err := tb.createSchema(ctx); err != nil {
		return err
	}
	if tb.catalogue, err = tb.namespace.catalogue().Only(slices.Concat([]string{topology.EventsQueue, distributionQueue}, tb.consumes, tb.sinks)...); err != nil {
		return err
	}
	if _, err := tb.catalogue.Apply(ctx, tb.conn, nil); err != nil {
		return err
	}
	if tb.folder, err = os.MkdirTemp("", string(tb.namespace)); err != nil {
		return err
	}
	return tb.startStandIns()
}

// startStandIns starts the stand-ins and the relays, and writes the settings that lead to them.
func (tb *testbed) startStandIns() (err error) {
	if tb.vendors, err = sandbox.Start(); err != nil {
		return err
	}
	if tb.bank, err = bank.Start(); err != nil {
		tb.bank = nil
		return err
	}
	if tb.relay, err = proxy.Start(tb.address.RelayableURL()); err != nil {
		return err
	}
	tb.settings = config.Env{
		"RABBITMQ_URL": tb.relay.URL, "DATABASE_URL": tb.namespace.databaseURL(tb.Servers.DatabaseURL), "DLQCTL_OPERATOR": "drill",
		"DLQCTL_QUEUE_PREFIX": tb.namespace.prefix(), "DLQCTL_DELAY_SCALE": fmt.Sprint(delayScale), "DLQCTL_DECLARE": "consumed",
		"DLQCTL_PREFETCH": fmt.Sprint("payments=", inFlight), "LISTEN_HOST": "127.0.0.1", "PORT": "0",
	}
	maps.Copy(tb.settings, tb.vendors.Env())
	maps.Copy(tb.settings, tb.bank.Env())
	return nil
}

// relayDatabase leads the pods' way to PostgreSQL through a relay as well.
func (tb *testbed) relayDatabase() (err error) {
	remote := tb.controlConn.PgConn().Conn().RemoteAddr()
	if tb.databaseRelay, err = proxy.StartTo(remote.Network(), remote.String()); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(tb.databaseRelay.Address())
	// The relay has not the server's name, so only the certificate's authority can be checked.
	relayed := strings.Replace(tb.settings["DATABASE_URL"], "sslmode=verify-full", "sslmode=verify-ca", 1)
	tb.settings["DATABASE_URL"] = withOption(withOption(relayed, "host", host), "port", port)
	return nil
}

func (tb *testbed) createSchema(ctx context.Context) (err error) {
	name := newNamespace(tb.address.Vhost())
	// Not cancellable: pgx would close the connection, and the clean-up needs it.
	brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	if _, err := drilldb.New(tb.controlConn).Reserve(brief, string(name)); err != nil {
		return err
	}
	if _, err := tb.controlConn.Exec(brief, "CREATE SCHEMA "+name.schema()); err != nil {
		return fmt.Errorf("create the drill's schema: %w; a drill needs a login that may create schemas", err)
	}
	tb.namespace = name
	tb.Progress("Working in schema %s, and on queues that start with that name.", name)

	if tb.pool, err = postgres.Connect(ctx, name.databaseURL(tb.Servers.DatabaseURL), 8); err != nil {
		return err
	}
	if current, err := drilldb.New(tb.pool).CurrentSchema(ctx); err != nil {
		return err
	} else if current != string(name) {
		return errors.New("the database ignores the drill's search_path, as a connection pooler may; point DATABASE_URL at PostgreSQL itself")
	}
	_, err = migrations.Migrate(ctx, tb.pool, migrations.Options{Sets: []migrations.Set{migrations.Console, migrations.Servicing}, OwnerOnly: true})
	return err
}

// tearDown takes down as much as was built.
func (tb *testbed) tearDown(ctx context.Context) error {
	for _, p := range tb.pods {
		p.kill()
	}
	if tb.folder != "" {
		_ = os.Remove(tb.folder)
	}
	for _, lock := range tb.locks {
		lock.release(ctx)
	}
	for _, relay := range []*proxy.Proxy{tb.relay, tb.databaseRelay} {
		if relay != nil {
			relay.Close()
		}
	}
	if tb.bank != nil {
		tb.bank.Close()
	}
	if tb.vendors != nil {
		tb.vendors.Close()
	}
	if tb.pool != nil {
		tb.pool.Close()
	}
	if tb.conn != nil {
		tb.conn.Close()
	}
	if tb.controlConn != nil {
		defer func() { _ = tb.controlConn.Close(ctx) }()
	}
	if tb.namespace == "" {
		return nil
	}
	if err := tb.namespace.remove(ctx, tb.address, tb.controlConn); err != nil {
		return fmt.Errorf("remove the queues and the schema %s: %w; the next drill will try again", tb.namespace, err)
	}
	tb.Progress("Removed the drill's queues and schema.")
	return nil
}
