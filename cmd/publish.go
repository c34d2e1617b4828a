package cmd

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dlqctl/dlqctl/consumers/intake"
	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/serve/rpc"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/textfile"
	"github.com/dlqctl/dlqctl/topology"
)

type publishOptions struct {
	queue, file, tenant, key string
	example, dryRun          bool
	wait                     time.Duration
}

func newPublish(a *app) *cobra.Command {
	var o publishOptions
	command := &cobra.Command{
		Use:   "publish QUEUE [FILE]",
		Short: "Wrap, validate and send one message to a work queue",
		Long: `Reads JSON from FILE or standard input. A message that has its own id is sent as it is; data alone
needs --tenant, and is wrapped in a new envelope. What serve would find malformed is not sent.`,
		Example: `  dlqctl publish flood.command --example --dry-run
  dlqctl publish flood.command order.json --tenant acme
  echo '{"loanId": "LN-1", "titleData": {}}' | dlqctl publish title.command --tenant acme
  dlqctl publish documents.analysis.request --example --tenant acme --wait`,
		Args: cobra.RangeArgs(1, 2), ValidArgsFunction: firstArgument(workQueues, true),
		RunE: func(command *cobra.Command, args []string) error {
			if o.queue = args[0]; len(args) == 2 {
				o.file = args[1]
			}
			return runPublish(command.Context(), a, o)
		},
	}
	flags := command.Flags()
	flags.StringVar(&o.tenant, "tenant", "", `the tenant to wrap the data for (with --example, "example" by default)`)
	flags.StringVar(&o.key, "idempotency-key", "", "the key of the new envelope (default its message id)")
	flags.BoolVar(&o.example, "example", false, "send the queue's example")
	flags.BoolVar(&o.dryRun, "dry-run", false, "print the message and send nothing")
	flags.DurationVar(&o.wait, "wait", 0, "wait for the reply and print it; 30s, or as in --wait=2m")
	flags.Lookup("wait").NoOptDefVal = "30s"
	return command
}

func runPublish(ctx context.Context, a *app, o publishOptions) error {
	message, err := o.message(ctx, a.stdin)
	if err != nil {
		return err
	}
	if o.wait != 0 && (o.wait < 0 || o.queue != intake.AnalysisQueue) {
		return exit.Usagef("--wait takes a time above zero, and only %s replies", intake.AnalysisQueue)
	}
	if o.dryRun {
		return output.JSON(a.stdout, json.RawMessage(message.Body))
	}
	places, err := a.places(o.queue)
	if err != nil {
		return err
	}
	place, _ := topology.PlaceOf(places, o.queue)
	conn, err := broker.Dial(ctx, place.Address, "publish")
	if err != nil {
		return err
	}
	defer conn.Close()
	queue := place.Catalogue.Name(o.queue)
	out := broker.Outgoing{Key: queue, Message: message}
	var reply []byte
	if o.wait > 0 {
		reply, err = call(ctx, place.Address, conn, out, o.wait)
	} else {
		err = broker.NewPublisher(conn).Publish(ctx, out)
	}
	switch {
	case errors.Is(err, broker.ErrUnroutable):
		return fmt.Errorf("not sent: vhost %q has no queue %q; run `dlqctl topology apply`", place.Address.Vhost(), queue)
	case errors.Is(err, rpc.ErrDeadline):
		return fmt.Errorf("message %s was sent, but %w; check that serve consumes %s, or give --wait more than %s", message.MessageId, err, queue, o.wait)
	case err != nil:
		return fmt.Errorf("publish message %s: %w", message.MessageId, err)
	case o.wait > 0:
		return printReply(a, reply)
	}
	type sent struct {
		MessageID string `json:"message_id"`
		Queue     string `json:"queue"`
	}
	return output.Print(a.stdout, a.asJSON, []sent{{message.MessageId, queue}},
		output.Column[sent]{Title: "SENT", Value: func(s sent) string { return s.MessageID }},
		output.Column[sent]{Title: "TO", Value: func(s sent) string { return s.Queue }})
}

func call(ctx context.Context, address broker.Address, sending *broker.Conn, request broker.Outgoing, wait time.Duration) ([]byte, error) {
	receiving, err := broker.Dial(ctx, address, "publish (replies)")
	if err != nil {
		return nil, err
	}
	defer receiving.Close()
	client, err := rpc.Open(receiving, sending)
	if err != nil {
		return nil, err
	}
	return client.Call(ctx, request, wait)
}

func printReply(a *app, body []byte) error {
	var reply struct {
		Data struct{ Error string }
	}
	if json.Unmarshal(body, &reply) != nil {
		return errors.New("the reply is not an envelope; check what else consumes this queue")
	}
	if err := output.JSON(a.stdout, json.RawMessage(body)); err != nil || reply.Data.Error == "" {
		return err
	}
	return fmt.Errorf("the request failed: %s", reply.Data.Error)
}

// message is what would be sent, once it has passed the consumer's own check.
func (o publishOptions) message(ctx context.Context, stdin io.Reader) (broker.Message, error) {
	handler, ours := platform.Handler(o.queue)
	if !ours {
		return broker.Message{}, exit.Usagef("%q is not a queue that serve consumes; choose from %s", o.queue, strings.Join(platform.Queues(), ", "))
	}
	body, err := []byte(handler.Contract().Example), error(nil)
	switch {
	case o.example && o.file != "":
		err = exit.Usagef("give either a FILE or --example")
	case o.example:
		o.tenant = cmp.Or(o.tenant, "example")
	default:
		body, err = readMessageFile(ctx, o.file, stdin)
	}
	if err == nil {
		body, err = o.wrap(body)
	}
	if err != nil {
		return broker.Message{}, err
	}
	if err := validateBody(o.queue, body); err != nil {
		return broker.Message{}, exit.Usagef("not sent: %w; `dlqctl publish %s --example --dry-run` shows a valid message", err, o.queue)
	}
	decoded, err := envelope.Decode(body)
	return decoded.MessageWithBody(body), err
}

// wrap gives data an envelope. Anything else comes back as it is, for the validation to judge.
func (o publishOptions) wrap(body []byte) ([]byte, error) {
	own := envelope.Identify(body)
	switch {
	case !json.Valid(body):
		return body, nil
	case own.MessageID != "":
		if !strings.EqualFold(cmp.Or(o.tenant, own.TenantID), own.TenantID) || cmp.Or(o.key, own.IdempotencyKey) != own.IdempotencyKey {
			return nil, exit.Usagef("not sent: the message has its own envelope, which --tenant and --idempotency-key cannot change")
		}
		return body, nil
	case o.tenant == "":
		return nil, exit.Usagef("not sent: this JSON has no message id; if it is the data alone, add --tenant to have it wrapped")
	}
	wrapped, err := platform.Wrap(o.queue, o.tenant, json.RawMessage(body))
	if err != nil {
		return nil, err
	}
	wrapped.IdempotencyKey = cmp.Or(o.key, wrapped.IdempotencyKey)
	return json.Marshal(wrapped)
}

func readMessageFile(ctx context.Context, path string, stdin io.Reader) ([]byte, error) {
	source := stdin
	if path != "" && path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, exit.Usagef("%w", err)
		}
		defer func() { _ = file.Close() }()
		source = file
	} else if path == "" && output.TerminalWidth(stdin) > 0 {
		return nil, exit.Usagef("nothing to send: give a FILE or --example, or pipe JSON in")
	}

	// A read from a pipe cannot be cancelled, and Ctrl-C must still work.
	var body []byte
	read := make(chan error, 1)
	go func() {
		var err error
		body, err = readMessageText(source)
		read <- err
	}()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-read:
		return body, err
	}
}

func readMessageText(source io.Reader) (body []byte, err error) {
	for lines := textfile.NewLines(source, envelope.MaxBytes); ; {
		line, err := lines.Next()
		switch {
		case errors.Is(err, io.EOF):
			return bytes.TrimSpace(body), nil
		case errors.Is(err, textfile.ErrTooLong) || len(body)+len(line) > envelope.MaxBytes:
			return nil, exit.Usagef("not sent: the message is larger than %d MiB", envelope.MaxBytes>>20)
		case err != nil:
			return nil, exit.Usagef("not sent: %w", err)
		}
		body = append(append(body, line...), '\n')
	}
}
