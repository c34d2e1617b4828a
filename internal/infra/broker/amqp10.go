package broker

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	amqp10 "github.com/Azure/go-amqp"
)

// FromAMQP10 reports a sign that the message was published by AMQP 1.0. Most such messages have none.
func (m Message) FromAMQP10() bool {
	for name := range m.Headers {
		if strings.HasPrefix(name, "x-amqp-1.0-") || strings.HasPrefix(name, "x-opt-") || name == "x-message-id" || name == "x-correlation-id" {
			return true
		}
	}
	return m.Type == "amqp-1.0"
}

// AMQP10InUse reports whether the login can see an AMQP 1.0 client on the vhost: as a connection, or as a consumer of one of the queues.
func (m *Management) AMQP10InUse(ctx context.Context, queues ...string) (bool, error) {
	type connection struct {
		Protocol string `json:"protocol"`
	}
	var connections []connection
	listErr := m.get(ctx, Path("vhosts", m.vhost, "connections")+"?columns=protocol", &connections)
	if slices.ContainsFunc(connections, func(c connection) bool {
		return strings.HasSuffix(c.Protocol, "AMQP 1-0") || strings.HasSuffix(c.Protocol, "AMQP 1.0")
	}) {
		return true, nil
	}
	consumers, err := m.Consumers(ctx)
	return slices.ContainsFunc(consumers, func(c Consumer) bool { return c.isAMQP10() && slices.Contains(queues, c.Queue.Name) }), errors.Join(listErr, err)
}

// HoldHead keeps the first message of a queue away from other readers until release gives it back.
// It speaks AMQP 1.0, in which RabbitMQ 4 can deliver what it cannot turn into AMQP 0-9-1.
func (c *Conn) HoldHead(ctx context.Context, queue string) (release func(), err error) {
	node, err := c.node.withPassword(ctx)
	if err != nil {
		return nil, err
	}
	_, wire, err := node.connect(ctx)
	if err != nil {
		return nil, err
	}
	login := amqp10.SASLTypePlain(node.uri.Username, node.uri.Password)
	if c.node.byCertificate() {
		login = amqp10.SASLTypeExternal("")
	}
	conn, err := amqp10.NewConn(ctx, wire, &amqp10.ConnOptions{SASLType: login, HostName: "vhost:" + c.node.uri.Vhost})
	if err != nil {
		_ = wire.Close()
		return nil, err
	}
	release = func() { _ = conn.Close() }
	if err := receiveOne(ctx, conn, queue); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

func receiveOne(ctx context.Context, conn *amqp10.Conn, queue string) error {
	session, err := conn.NewSession(ctx, nil)
	if err != nil {
		return err
	}
	address := "/queues/" + strings.ReplaceAll(url.QueryEscape(queue), "+", "%20")
	receiver, err := session.NewReceiver(ctx, address, &amqp10.ReceiverOptions{Credit: -1, RequestedSenderSettleMode: amqp10.SenderSettleModeUnsettled.Ptr()})
	if err != nil {
		return err
	}
	if err := receiver.IssueCredit(1); err != nil {
		return err
	}
	_, err = receiver.Receive(ctx, nil)
	return err
}
