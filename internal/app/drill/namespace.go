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

	"github.com/dlqctl/dlqctl/internal/app/drill/internal/drilldb"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

const delayScale = 0.01

// namespace is the name of a drill's schema and, with a dot, the prefix of its queues and exchanges.
// The schema is made first and dropped last, so that it marks whatever a crash leaves behind.
type namespace string

// namespacePrefix differs by vhost, since a drill can clean up only where it is connected.
func namespacePrefix(vhost string) string {
	hash := sha256.Sum256([]byte(vhost))
	return fmt.Sprintf("%s%x_", topology.DrillPrefix, hash[:3])
}

func newNamespace(vhost string) namespace {
	return namespace(namespacePrefix(vhost) + strings.ToLower(rand.Text()[:8]))
}

func (n namespace) prefix() string { return string(n) + "." }

func (n namespace) schema() string { return pgx.Identifier{string(n)}.Sanitize() }

func (n namespace) catalogue() *topology.Catalogue {
	return topology.New(topology.Options{Prefix: n.prefix(), DelayScale: delayScale})
}

// databaseURL returns a database URL that sees no schema but the namespace's.
func (n namespace) databaseURL(databaseURL string) string {
	return withOption(databaseURL, "search_path", string(n))
}

// withOption sets an option in a URL, or in PostgreSQL's other form. The value must need no escaping.
func withOption(address, name, value string) string {
	address = strings.TrimSpace(address)
	parsed, err := url.Parse(address)
	if err != nil || !strings.Contains(address, "://") {
		return address + " " + name + "=" + value
	}
	// By hand, since encoding the query again would turn its spaces into plus signs.
	options := []string{name + "=" + value}
	for option := range strings.SplitSeq(parsed.RawQuery, "&") {
		if option != "" && !strings.HasPrefix(option, name+"=") {
			options = append(options, option)
		}
	}
	parsed.RawQuery = strings.Join(options, "&")
	return parsed.String()
}

// remove deletes the namespace's queues, exchanges and schema.
func (n namespace) remove(ctx context.Context, address broker.Address, db *pgx.Conn) error {
	catalogue := n.catalogue()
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

// removeAbandoned removes what drills that died left in this vhost and database. A running drill holds the lock on its name.
func (tb *testbed) removeAbandoned(ctx context.Context) error {
	queries := drilldb.New(tb.controlConn)
	names, err := queries.Namespaces(ctx, namespacePrefix(tb.address.Vhost()))
	for _, name := range names {
		abandoned, lockErr := queries.Reserve(ctx, name)
		if err = errors.Join(err, lockErr); abandoned {
			tb.Progress("Removing %s, which an earlier drill left behind.", name)
			err = errors.Join(err, namespace(name).remove(ctx, tb.address, tb.controlConn))
		}
	}
	return err
}
