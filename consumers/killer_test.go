package consumers_test

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"os"
	"os/exec"
	"testing"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/topology"
)

const victimBroker, victimDatabase, killed = "VICTIM_BROKER", "VICTIM_DATABASE", 77

// runVictim is a process that one message ends. The others take long enough to be in its hands when that happens.
func runVictim() {
	ctx := context.Background()
	address, addressErr := broker.ParseAddress(os.Getenv(victimBroker))
	pool, err := postgres.Connect(ctx, os.Getenv(victimDatabase), 4)
	if err = cmp.Or(addressErr, err); err == nil {
		_, err = start(ctx, address, pool, io.Discard, spec(func(ctx context.Context, m *message) error {
			if m.Data.Note == "killer" {
				os.Exit(killed)
			}
			return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
				_, err := tx.Exec(ctx, "SELECT pg_sleep(0.05)")
				return err
			})
		}))
	}
	if err != nil {
		panic(err)
	}
	select {}
}

func TestAMessageThatKillsTheProcessEndsInTheDLQAlone(t *testing.T) {
	t.Parallel()
	env := testenv.New(t)
	catalogue, err := topology.New(topology.Options{DelayScale: 0.001}).Only(queue)
	testenv.Must(t, err)
	_, err = catalogue.Apply(t.Context(), env.Conn, nil)
	testenv.Must(t, err)
	const neighbours = 12
	for i := range neighbours + 1 {
		wrapped, err := envelope.New("test.payment", "acme", payment{Amount: 1, Note: map[int]string{4: "killer"}[i]})
		testenv.Must(t, err)
		message, err := wrapped.Message()
		testenv.Must(t, err)
		env.Publish("", queue, message)
	}

	ctx, stop := context.WithCancel(t.Context())
	deaths := make(chan int)
	go func() {
		for n := 0; ; n++ {
			victim := exec.CommandContext(ctx, os.Args[0])
			victim.Env, victim.Stderr = []string{victimBroker + "=" + env.RabbitMQURL, victimDatabase + "=" + env.DatabaseURL}, os.Stderr
			if _ = victim.Run(); victim.ProcessState.ExitCode() != killed {
				deaths <- n
				return
			}
		}
	}()
	await(t, env, neighbours, "processed_messages")
	env.AwaitReady(queue+".dlq", 1)
	stop()
	if n, dead := <-deaths, env.Drain(queue+".dlq"); n < 20 || len(dead) != 1 || !bytes.Contains(dead[0].Body, []byte("killer")) {
		t.Errorf("after %d deaths the DLQ holds %d", n, len(dead))
	}
}
