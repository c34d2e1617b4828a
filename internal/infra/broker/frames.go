package broker

import (
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	headerFrame = 2
	frameStart  = 7 // type, channel and size; one more byte ends a frame
	frameEnd    = 0xCE
	// A header frame's payload starts with class, weight and body size, and then has the property flags.
	flagsOffset = 12
	// No broker accepts a message with more headers than this.
	maxHeaderFrame = 64 << 20

	hasContentType, hasEncoding, hasHeaders, hasDeliveryMode, hasPriority = 1 << 15, 1 << 14, 1 << 13, 1 << 12, 1 << 11
)

// Quirk is what the client library cannot tell of a delivery.
type Quirk struct {
	// Unreadable says why the delivery came without its properties. Such a message must stay in its queue.
	Unreadable string
	// ZeroPriority is a priority of 0 that was set, which the library takes for none.
	ZeroPriority bool
}

// frames lies between the library and the wire. The library drops its connection over headers that it cannot read,
// which gives back every message that it holds. So on a reader's connection those headers are mended or left out first.
type frames struct {
	net.Conn
	mends bool
	limit atomic.Int64 // the negotiated frame size

	buffer, unread []byte
	passing        int // what is left of a frame that needs no look

	mu         sync.Mutex
	deliveries uint64
	quirks     map[uint64]Quirk
	holding    bool
	held       []byte
}

func (f *frames) Read(data []byte) (int, error) {
	if !f.mends {
		return f.Conn.Read(data)
	}
	if len(f.unread) == 0 && f.passing > 0 {
		n, err := f.Conn.Read(data[:min(len(data), f.passing)])
		f.passing -= n
		return n, err
	}
	if len(f.unread) == 0 {
		if err := f.readFrame(); err != nil {
			return 0, err
		}
	}
	n := copy(data, f.unread)
	f.unread = f.unread[n:]
	return n, nil
}

func (f *frames) readFrame() error {
	frame := slices.Grow(f.buffer[:0], frameStart)[:frameStart]
	if _, err := io.ReadFull(f.Conn, frame); err != nil {
		return err
	}
	size := int(order.Uint32(frame[3:]))
	if frame[0] != headerFrame || size < flagsOffset+2 || size > maxHeaderFrame {
		f.buffer, f.unread, f.passing = frame, frame, size+1
		return nil
	}
	frame = slices.Grow(frame, size+1)[:frameStart+size+1]
	if _, err := io.ReadFull(f.Conn, frame[frameStart:]); err != nil {
		return err
	}
	var quirk Quirk
	priority, err := walkProperties(frame[frameStart : frameStart+size])
	if limit := int(f.limit.Load()); limit > 0 && len(frame) > limit {
		err = fmt.Errorf("its headers take %d bytes, and a frame holds %d", len(frame), limit)
	}
	if err != nil {
		quirk.Unreadable = err.Error()
		order.PutUint32(frame[3:], flagsOffset+2)
		frame = append(frame[:frameStart+flagsOffset], 0, 0, frameEnd)
	} else {
		quirk.ZeroPriority = len(priority) == 1 && priority[0] == 0
	}
	f.buffer, f.unread = frame, frame

	f.mu.Lock()
	defer f.mu.Unlock()
	if f.deliveries++; quirk != (Quirk{}) {
		f.quirks[f.deliveries] = quirk
	}
	return nil
}

// Quirk tells, once, what was odd about a delivery to the one channel of a connection from DialReader.
func (c *Conn) Quirk(deliveryTag uint64) Quirk {
	c.frames.mu.Lock()
	defer c.frames.mu.Unlock()
	quirk := c.frames.quirks[deliveryTag]
	delete(c.frames.quirks, deliveryTag)
	return quirk
}

func (f *frames) Write(data []byte) (int, error) {
	f.mu.Lock()
	if f.holding {
		f.held = append(f.held, data...)
		f.mu.Unlock()
		return len(data), nil
	}
	f.mu.Unlock()
	return f.Conn.Write(data)
}

// withZeroPriority sets the priority to 0 in what publish writes. The library leaves a 0 out, so publish must give another.
func (f *frames) withZeroPriority(publish func() error) error {
	f.mu.Lock()
	f.holding, f.held = true, f.held[:0]
	f.mu.Unlock()
	err := publish()

	f.mu.Lock()
	defer f.mu.Unlock()
	f.holding = false
	for rest := f.held; len(rest) > frameStart; {
		end := min(frameStart+int(order.Uint32(rest[3:])), len(rest)-1)
		if rest[0] == headerFrame {
			priority, _ := walkProperties(rest[frameStart:end])
			clear(priority)
		}
		rest = rest[end+1:]
	}
	_, writeErr := f.Conn.Write(f.held)
	return errors.Join(err, writeErr)
}

var errDamagedHeaders = errors.New("its headers are damaged")

// walkProperties checks that the library can read a header frame's payload, and returns the priority's byte within it, if any.
func walkProperties(payload []byte) (priority []byte, err error) {
	d := decoder{rest: payload}
	d.take(flagsOffset)
	flags := d.uint16()
	for _, text := range []uint16{hasContentType, hasEncoding} {
		if flags&text != 0 {
			d.take(int(d.byte()))
		}
	}
	if flags&hasHeaders != 0 {
		if err := walkValues(d.text(), true, 0); err != nil {
			return nil, err
		}
	}
	if flags&hasDeliveryMode != 0 {
		d.byte()
	}
	if flags&hasPriority != 0 {
		priority = d.take(1)
	}
	if d.damaged {
		return nil, errDamagedHeaders
	}
	return priority, nil
}

// walkValues goes through a table, whose values are named, or an array.
func walkValues(values []byte, named bool, depth int) error {
	d := decoder{rest: values}
	for n := 0; len(d.rest) > 0 || n == 0; n++ {
		if depth > maxHeaderDepth || n >= maxHeaderElements {
			return fmt.Errorf("its headers are nested more than %d deep, or hold more than %d values in one place", maxHeaderDepth, maxHeaderElements)
		}
		if len(d.rest) == 0 {
			break
		}
		if named {
			d.take(int(d.byte()))
		}
		switch tag := d.take(1); tag[0] {
		case 'V':
		case 't', 'b', 'B':
			d.take(1)
		case 's', 'u':
			d.take(2)
		case 'I', 'i', 'f':
			d.take(4)
		case 'D':
			d.take(5)
		case 'L': // Python's large integers. RabbitMQ reads them as it does an l, and from 4.0 rewrites them so.
			tag[0] = 'l'
			d.take(8)
		case 'l', 'd', 'T':
			d.take(8)
		case 'S', 'x':
			d.text()
		case 'F', 'A':
			if err := walkValues(d.text(), tag[0] == 'F', depth+1); err != nil {
				return err
			}
		default:
			return fmt.Errorf("one of its headers has the unknown type %q", tag[0])
		}
	}
	if d.damaged {
		return errDamagedHeaders
	}
	return nil
}
