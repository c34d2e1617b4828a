package soak

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/dlqctl/dlqctl/internal/sim/proxy"
)

// event is something that dlqctl and the broker say about a message.
type event string

const (
	delivery event = "delivery"
	publish  event = "publish"
	confirm  event = "confirm"
	ack      event = "ack"
)

// aim is the point in a command's traffic at which a fault strikes.
type aim struct {
	event event
	// nth counts messages. For an ack or a confirm, which may cover many, it is the least delivery tag.
	nth int
	// lag moves the point on by so many of dlqctl's writes, to either server.
	lag int
	// after lets the frame or write through first.
	after bool
}

func (a aim) String() string {
	side := "just before"
	if a.after {
		side = "just after"
	}
	if a.lag > 0 {
		return fmt.Sprintf("%s write %d past %s %d", side, a.lag, a.event, a.nth)
	}
	return fmt.Sprintf("%s %s %d", side, a.event, a.nth)
}

// drawAim picks a point in a command that reads so many messages, and acts on so many.
func drawAim(d dice, verb string, reads, selected int) aim {
	a := aim{after: d.percent(55)}
	switch verb {
	case "list":
		a.event = delivery
	case "restore", fromCustody:
		a.event = pick(d, publish, publish, confirm)
	case "collect", "discard":
		a.event = pick(d, delivery, ack, ack, ack)
	default:
		a.event = pick(d, delivery, publish, publish, confirm, ack, ack, ack)
	}
	last := selected
	if a.event == delivery {
		last = reads
	}
	a.nth = max(1, pick(d, 1, last, d.between(1, last), d.between(1, last), d.between(1, last)))
	if lag := d.between(1, pick(d, 3, 12)); d.percent(40) {
		a.lag = lag
	}
	return a
}

// sight follows all connections of one command, and trips once, at its aim.
type sight struct {
	aim
	mu               sync.Mutex
	messages, writes int
	reached, tripped bool
}

func (s *sight) hasTripped() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tripped
}

func (s *sight) onStore(toServer bool) proxy.Tripwire {
	return func(data []byte) (int, bool) {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.countWrite(toServer, data)
	}
}

func (s *sight) onBroker(toServer bool) proxy.Tripwire {
	frames := newFrameReader(toServer)
	return func(data []byte) (at int, tripped bool) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.reached {
			return s.countWrite(toServer, data)
		}
		for _, f := range frames.read(data) {
			if f.event != s.event {
				continue
			}
			s.messages++
			if f.event == ack || f.event == confirm {
				s.messages = f.tag
			}
			if s.messages >= s.nth {
				s.reached, s.tripped = true, s.lag == 0
				if s.after {
					return f.end, s.tripped
				}
				return f.end - 1, s.tripped // a frame that lacks its last byte was never said
			}
		}
		return 0, false
	}
}

func (s *sight) countWrite(toServer bool, data []byte) (at int, tripped bool) {
	if !s.reached || s.tripped || !toServer {
		return 0, false
	}
	s.writes++
	s.tripped = s.writes == s.lag
	if s.after {
		at = len(data)
	}
	return at, s.tripped
}

// frame is an AMQP frame that completes an event. End is where it ends in the data that completed it.
type frame struct {
	event    event
	tag, end int
}

// frameReader splits one direction of an AMQP 0-9-1 connection.
type frameReader struct {
	toServer bool
	pending  []byte
	skip     int
}

func newFrameReader(toServer bool) *frameReader {
	if toServer {
		return &frameReader{toServer: true, skip: len("AMQP\x00\x00\x09\x01")}
	}
	return &frameReader{}
}

func (r *frameReader) read(data []byte) (frames []frame) {
	const header, methodFrame, bodyFrame, basicAck = 7, 1, 3, 60<<16 | 80
	skipped := min(r.skip, len(data))
	r.skip -= skipped
	r.pending = append(r.pending, data[skipped:]...)
	for len(r.pending) >= header {
		size := header + int(binary.BigEndian.Uint32(r.pending[3:])) + 1
		if len(r.pending) < size {
			break
		}
		kind, payload := r.pending[0], r.pending[header:size]
		r.pending = r.pending[size:]
		f := frame{end: len(data) - len(r.pending)}
		switch {
		case kind == bodyFrame: // every body here fits one frame
			f.event = r.byDirection(publish, delivery)
		case kind == methodFrame && binary.BigEndian.Uint32(payload) == basicAck:
			f.event, f.tag = r.byDirection(ack, confirm), int(binary.BigEndian.Uint64(payload[4:]))
		default:
			continue
		}
		frames = append(frames, f)
	}
	return frames
}

func (r *frameReader) byDirection(toServer, toClient event) event {
	if r.toServer {
		return toServer
	}
	return toClient
}
