package testenv

import (
	"bytes"
	"encoding/binary"
	"regexp"

	"github.com/dlqctl/dlqctl/internal/sim/proxy"
)

// StrictURL returns loginURL by way of a relay that makes any broker answer a passive declare as RabbitMQ does from
// 4.2.6: with 403, unless mayAsk matches the queue's or the exchange's name. The relay turns the other passive declares
// into real ones, which the broker itself refuses, so mayAsk must match all that the login may configure.
// For 4.2.6 and 4.3.0 give the configure pattern; for later versions, any of the login's three.
func (b *Broker) StrictURL(loginURL string, mayAsk *regexp.Regexp) string {
	b.t.Helper()
	relay, err := proxy.Start(loginURL)
	Must(b.t, err)
	b.t.Cleanup(relay.Close)
	relay.Tap(func(toServer bool, data []byte) bool {
		if toServer {
			queueDeclare.clearPassive(data, mayAsk)
			exchangeDeclare.clearPassive(data, mayAsk)
		}
		return false
	})
	return relay.URL
}

// declareMethod is how a declare looks on the wire: a start, some short strings of which the first is the name, then flags.
type declareMethod struct {
	start   []byte // class, method and a reserved field
	strings int
}

var (
	queueDeclare    = declareMethod{[]byte{0, 50, 0, 10, 0, 0}, 1}
	exchangeDeclare = declareMethod{[]byte{0, 40, 0, 10, 0, 0}, 2}
)

// clearPassive searches for the frames, since a tap sees pieces of several connections. A client writes a method in one piece.
func (m declareMethod) clearPassive(data []byte, mayAsk *regexp.Regexp) {
	const headerSize, methodFrame, frameEnd, passive = 7, 1, 0xCE, 1
	for at := headerSize; at < len(data); at++ {
		if data[at-headerSize] != methodFrame || !bytes.HasPrefix(data[at:], m.start) {
			continue
		}
		end := at + int(binary.BigEndian.Uint32(data[at-4:]))
		if end >= len(data) || data[end] != frameEnd {
			continue
		}
		name := at + len(m.start)
		flags := name
		for i := 0; i < m.strings && flags < end; i++ {
			flags += 1 + int(data[flags])
		}
		if flags < end && !mayAsk.Match(data[name+1:name+1+int(data[name])]) {
			data[flags] &^= passive
		}
	}
}
