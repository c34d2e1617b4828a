// Package demo runs the whole product on a vhost and a database of its own, with stand-in vendors and
// traffic that fails in believable ways. It may import all that cmd does.
package demo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/url"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	// The retry delays of 10 s, 1 min and 5 min pass in under two seconds.
	delayScale  = "0.005"
	stepTimeout = 90 * time.Second
	operator    = "demo"
)

// Demo is a running platform, and triage on it.
type Demo struct {
	Triage *triage.Service

	pool    *pgxpool.Pool
	conn    *broker.Conn
	vendors *sandbox.Sandbox
	traffic *traffic
	// cleanUps is run backwards by Close.
	cleanUps []func(context.Context) error
}

func (d *Demo) onClose(step func()) {
	d.cleanUps = append(d.cleanUps, func(context.Context) error { step(); return nil })
}

// Start brings everything up, and sends nothing yet. Validate checks edited bodies.
func Start(ctx context.Context, servers tempenv.Servers, validate func(queue string, body []byte) error) (*Demo, error) {
	d := &Demo{}
	if err := d.start(ctx, servers, validate); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Demo) start(ctx context.Context, servers tempenv.Servers, validate func(string, []byte) error) error {
	name := tempenv.Name("demo")
	rabbitMQURL, dropVhost, err := servers.Vhost(ctx, name)
	if err != nil {
		return err
	}
	d.cleanUps = append(d.cleanUps, dropVhost)
	databaseURL, dropDatabase, err := servers.Database(ctx, name)
	if err != nil {
		return err
	}
	d.cleanUps = append(d.cleanUps, dropDatabase)
	if d.vendors, err = sandbox.Start(); err != nil {
		return err
	}
	d.onClose(d.vendors.Close)

	env := config.Env{
		"RABBITMQ_URL": rabbitMQURL, "DATABASE_URL": databaseURL,
		"LISTEN_HOST": "127.0.0.1", "PORT": "0", "DLQCTL_DELAY_SCALE": delayScale, "DLQCTL_RETENTION_DAYS": "0",
	}
	maps.Copy(env, d.vendors.Env())
	files, err := os.MkdirTemp("", name)
	if err != nil {
		return err
	}
	d.cleanUps = append(d.cleanUps, func(context.Context) error { return os.RemoveAll(files) })
	env["BLOB_URL"] = (&url.URL{Scheme: "file", Path: files}).String()
	if err := d.serve(ctx, env); err != nil {
		return err
	}
	if d.pool, err = postgres.Connect(ctx, databaseURL, 2); err != nil {
		return err
	}
	d.onClose(d.pool.Close)
	if err := d.connectProducer(ctx, rabbitMQURL); err != nil {
		return err
	}
	d.Triage, err = triage.Open(ctx, triage.Config{
		RabbitMQURL: rabbitMQURL, ManagementURL: servers.ManagementURL, DatabaseURL: databaseURL, Operator: operator, Validate: validate,
	})
	if err == nil {
		d.onClose(d.Triage.Close)
	}
	return err
}

func (d *Demo) serve(ctx context.Context, env config.Env) error {
	serving, stop := context.WithCancel(ctx)
	// The console has the terminal, and what goes wrong in serve is what it shows.
	server, err := platform.Start(serving, env, slog.New(slog.DiscardHandler))
	if err != nil {
		stop()
		return err
	}
	d.onClose(func() { stop(); server.Wait() })
	return await(ctx, "serve to be ready", func() (bool, error) { return server.Ready(), nil })
}

func (d *Demo) connectProducer(ctx context.Context, rabbitMQURL string) error {
	address, err := broker.ParseAddress(rabbitMQURL)
	if err != nil {
		return err
	}
	conn, err := broker.Dial(ctx, address, "demo traffic")
	if err != nil {
		return err
	}
	d.onClose(conn.Close)
	d.conn = conn
	d.traffic = newTraffic(broker.NewPublisher(conn), d.pool)
	return nil
}

// keepSending adds a few messages a second until the demo closes, or has run for a working day.
func (d *Demo) keepSending(ctx context.Context) {
	ctx, stop := context.WithTimeout(ctx, 8*time.Hour)
	var sending sync.WaitGroup
	var failure error
	sending.Go(func() {
		for tick := time.Tick(time.Second); failure == nil; {
			select {
			case <-ctx.Done():
				return
			case <-tick:
				_, failure = d.traffic.send(context.WithoutCancel(ctx), 3)
			}
		}
	})
	d.cleanUps = append(d.cleanUps, func(context.Context) error {
		stop()
		sending.Wait()
		return failure
	})
}

// Close stops all that Start started, and removes the vhost and the database.
func (d *Demo) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), stepTimeout)
	defer cancel()
	var failures []error
	for _, step := range slices.Backward(d.cleanUps) {
		failures = append(failures, step(ctx))
	}
	return errors.Join(failures...)
}

func await(ctx context.Context, what string, condition func() (bool, error)) error {
	for deadline := time.Now().Add(stepTimeout); time.Now().Before(deadline); {
		if holds, err := condition(); holds || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
	return fmt.Errorf("waited %s in vain for %s", stepTimeout, what)
}
