package rpc_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/serve/rpc"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestALateReplyIsDroppedAndNotTakenForTheNextOne(t *testing.T) {
	b := testenv.NewBroker(t)
	b.Declare("requests", nil)
	client, err := rpc.Open(b.Dial(), b.Dial())
	testenv.Must(t, err)
	request := broker.Outgoing{Key: "requests", Message: broker.Message{CorrelationId: "shared"}}
	if _, err := client.Call(t.Context(), request, time.Millisecond); !errors.Is(err, rpc.ErrDeadline) {
		t.Fatal(err)
	}
	answered := make(chan string)
	go func() {
		body, err := client.Call(t.Context(), request, testenv.Patience)
		answered <- fmt.Sprintf("%s %v", body, err)
	}()
	b.AwaitReady("requests", 2)
	for i, asked := range b.Drain("requests") {
		b.Publish("", asked.ReplyTo, broker.Message{CorrelationId: asked.CorrelationId, Body: fmt.Append(nil, "reply ", i+1)})
	}
	if got := <-answered; got != "reply 2 <nil>" {
		t.Error(got)
	}
}
