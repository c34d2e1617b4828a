package broker

import (
	"context"
	"fmt"
	"regexp"
	"strings"
)

// ReaderTag is the consumer tag of a reader's nth window. It tells others that the consumer is a scan, and whose. The number
// comes first, since a quorum queue takes messages back in the order of the tags.
func ReaderTag(window int, holder string) string {
	tag := fmt.Sprintf("dlqctl-%08d %s", window, holder)
	return strings.ToValidUTF8(tag[:min(len(tag), maxShortString)], "")
}

var readerTag = regexp.MustCompile(`(?s)^dlqctl-\d{8}(?: (.*))?$`)

// Consumer is a subscription, as the management API saw it some seconds ago.
type Consumer struct {
	Tag   string `json:"consumer_tag"`
	Queue struct {
		Name string `json:"name"`
	} `json:"queue"`
	Channel Definition `json:"channel_details"`
}

// Reader reports whether the consumer is a scan by dlqctl, and whose if it says so.
func (c Consumer) Reader() (holder string, isReader bool) {
	found := readerTag.FindStringSubmatch(c.Tag)
	if found == nil {
		return "", false
	}
	return found[1], true
}

// Consumers lists the subscriptions of the vhost.
func (m *Management) Consumers(ctx context.Context) (consumers []Consumer, err error) {
	err = m.get(ctx, Path("consumers", m.vhost), &consumers)
	return consumers, err
}

// isAMQP10 recognises a link: it has a number for a tag, and no channel.
func (c Consumer) isAMQP10() bool {
	return c.Tag != "" && strings.Trim(c.Tag, "0123456789") == "" && len(c.Channel) == 0
}
