package broker

import (
	"errors"
	"fmt"
	"regexp"

	amqp "github.com/rabbitmq/amqp091-go"
)

// PermissionError names the one permission that a login lacks.
type PermissionError struct {
	User       string
	Permission string // configure, write or read
	Resource   string // such as `queue "orders"`
	Refusal    error
}

func (e *PermissionError) Error() string {
	return fmt.Sprintf("the RabbitMQ login %q needs %s permission on %s; an administrator grants it with rabbitmqctl set_permissions",
		e.User, e.Permission, e.Resource)
}

func (e *PermissionError) Unwrap() error { return e.Refusal }

var refusedResource = regexp.MustCompile(`access to (queue|exchange|topic) '(.*?)' in (vhost|exchange)`)

// Lacks turns the broker's 403 into a *PermissionError, and leaves any other error as it is.
// The broker's text names the resource, but before 3.12 not the permission, so the caller says what each kind takes.
func (c *Conn) Lacks(err error, onQueue, onExchange string) error {
	var refusal *amqp.Error
	if !errors.As(err, &refusal) || refusal.Code != amqp.AccessRefused {
		return err
	}
	named := refusedResource.FindStringSubmatch(refusal.Reason)
	if named == nil {
		return err
	}
	permission := onExchange
	if named[1] == "queue" {
		permission = onQueue
	}
	return &PermissionError{User: c.user, Permission: permission, Resource: fmt.Sprintf("%s %q", named[1], named[2]), Refusal: err}
}

// TryPublish returns the refusal that a publish would meet, and delivers nothing: it rolls its transaction back.
func (c *Conn) TryPublish(exchange, key string) error {
	channel, err := c.Channel()
	if err != nil {
		return err
	}
	defer func() { _ = channel.Close() }()
	closed := channel.NotifyClose(make(chan *amqp.Error, 1))
	if err := channel.Tx(); err != nil {
		return err
	}
	if err = channel.Publish(exchange, key, false, false, amqp.Publishing{}); err == nil {
		err = channel.TxRollback()
	}
	if err != nil && channel.IsClosed() {
		if refusal := <-closed; refusal != nil {
			err = refusal
		}
	}
	return c.Lacks(err, "write", "write")
}
