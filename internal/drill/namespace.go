package drill

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/broker"
	"github.com/dlqctl/dlqctl/internal/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	delayScale = 0.01
	// The family that drills load.
	floodQueue = "flood.command"
)

// namespace is the name of a drill's schema and, with a dot, the prefix of its queues and exchanges.
// The schema is made first and dropped last, so that it marks whatever a crash leaves behind.
type namespace string

// namespacePrefix differs by vhost, since a drill can clean up only where it is connected.
func namespacePrefix(vhost string) string {
	hash := sha256.Sum256([]byte(vhost))
	return fmt.Sprintf("dlqctl_drill_%x_", hash[:3])
}

func newNamespace(vhost string) namespace {
	return namespace(namespacePrefix(vhost) + strings.ToLower(rand.Text()[:8]))
}

func (n namespace) prefix() string { return string(n) + "." }

func (n namespace) schema() string { return pgx.Identifier{string(n)}.Sanitize() }

func (n namespace) catalogue() (*topology.Catalogue, error) {
	return topology.New(topology.Options{Prefix: n.prefix(), DelayScale: delayScale}).Only(floodQueue, topology.EventsQueue)
}

// within returns a database URL, in either of its forms, that sees no schema but the namespace's.
func (n namespace) within(databaseURL string) string {
	databaseURL = strings.TrimSpace(databaseURL)
	parsed, err := url.Parse(databaseURL)
	if err != nil || !strings.HasPrefix(parsed.Scheme, "postgres") {
		return databaseURL + " search_path=" + string(n)
	}
	// By hand, since encoding the query again would turn its spaces into plus signs.
	options := []string{"search_path=" + string(n)}
	for option := range strings.SplitSeq(parsed.RawQuery, "&") {
		if option != "" && !strings.HasPrefix(option, "search_path=") {
			options = append(options, option)
		}
	}
	parsed.RawQuery = strings.Join(options, "&")
	return parsed.String()
}

// remove deletes the namespace's queues, exchanges and schema.
func (n namespace) remove(ctx context.Context, address broker.Address, db *pgx.Conn) error {
	catalogue, err := n.catalogue()
	if err != nil {
		return err
	}
	conn, err := broker.Dial(ctx, address, "drill")
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Abort(ctx.Err()) })()
	channel, err := conn.Channel()
	if err != nil {
		return err
	}
	for _, queue := range catalogue.Queues() {
		if _, err := channel.QueueDelete(queue.Name, false, false, false); err != nil {
			return err
		}
	}
	for _, exchange := range catalogue.Exchanges() {
		if err := channel.ExchangeDelete(exchange.Name, false, false); err != nil {
			return err
		}
	}
	_, err = db.Exec(ctx, "DROP SCHEMA IF EXISTS "+n.schema()+" CASCADE")
	return err
}

// sweep removes what drills that died left in this vhost and database. A running drill holds the lock on its name.
func (s *stage) sweep(ctx context.Context) error {
	queries := drilldb.New(s.control)
	names, err := queries.Namespaces(ctx, namespacePrefix(s.address.Vhost()))
	for _, name := range names {
		abandoned, lockErr := queries.Reserve(ctx, name)
		if err = errors.Join(err, lockErr); abandoned {
			s.Progress("Removing %s, which an earlier drill left behind.", name)
			err = errors.Join(err, namespace(name).remove(ctx, s.address, s.control))
		}
	}
	return err
}
