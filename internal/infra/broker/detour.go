package broker

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

const detourPrefix = "dlqctl.redrive."

// DetourName names the exchange through which an action reaches a queue.
func DetourName(action, queue string) string {
	sum := sha256.Sum256([]byte(queue))
	return detourPrefix + action + "." + hex.EncodeToString(sum[:4])
}

// IsDetour recognises such a name.
func IsDetour(exchange string) bool { return strings.HasPrefix(exchange, detourPrefix) }

// OpenDetour declares a fanout exchange that leads to one queue alone, so that a message reaches it with any key.
// It is safe to repeat.
func (c *Conn) OpenDetour(exchange, queue string) error {
	channel, err := c.Channel()
	if err != nil {
		return err
	}
	defer func() { _ = channel.Close() }()
	// Auto-delete, so that one which a crash leaves behind goes with its queue at the latest.
	if err := channel.ExchangeDeclare(exchange, "fanout", true, true, false, false, nil); err != nil {
		return c.Lacks(err, "configure", "configure")
	}
	if err := channel.QueueBind(queue, "", exchange, false, nil); err != nil {
		_ = c.CloseDetour(exchange) // the refusal matters more
		return c.Lacks(err, "write", "read")
	}
	return nil
}

// CloseDetour deletes that exchange, if it is there.
func (c *Conn) CloseDetour(exchange string) error {
	channel, err := c.Channel()
	if err != nil {
		return err
	}
	defer func() { _ = channel.Close() }()
	return c.Lacks(channel.ExchangeDelete(exchange, false, false), "configure", "configure")
}
