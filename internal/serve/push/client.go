package push

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

// Protocol is the subprotocol that the server agrees to.
const Protocol = "dlqctl.v1"

const (
	maxRooms, maxNameBytes, maxRequestBytes = 256, 512, 32 << 10
	// What may wait for one client before it counts as too slow.
	maxWaitingFrames, maxWaitingBytes = 1024, 4 << 20

	registerTimeout = 5 * time.Second
	// Pings also keep proxies from closing a quiet connection.
	pingInterval, writeTimeout = 25 * time.Second, 10 * time.Second
	// How long a client that is being disconnected has to take its close frame.
	closeTimeout = 2 * time.Second
)

// Caller is whom a token speaks for, and until when.
type Caller struct {
	Tenant, User string
	Expires      time.Time
	// OnlyRoom, if set, is the one room that the token may join.
	OnlyRoom string
}

// request is what a client sends.
type request struct {
	Action string   `json:"action"`
	Topic  string   `json:"topic"`
	Rooms  []string `json:"rooms"`
}

// frame is what a client gets.
type frame struct {
	Type    string          `json:"type"`
	Topic   string          `json:"topic,omitempty"`
	Rooms   []string        `json:"rooms,omitempty"`
	Data    json.RawMessage `json:"data,omitempty"`
	Omitted bool            `json:"omitted,omitempty"`
	Error   string          `json:"error,omitempty"`
}

type client struct {
	Caller
	rooms map[roomKey]struct{} // guarded by the hub's lock

	waiting      chan *frame
	waitingBytes atomic.Int64

	once         sync.Once
	disconnected chan struct{}
	closing      websocket.CloseError
}

func (c *client) enqueue(f frame) bool {
	if c.waitingBytes.Add(int64(len(f.Data))) > maxWaitingBytes {
		return false
	}
	select {
	case c.waiting <- &f:
		return true
	default:
		return false
	}
}

// disconnect has the connection closed, and reports whether this is the first reason to.
func (c *client) disconnect(code websocket.StatusCode, reason string) (first bool) {
	c.once.Do(func() {
		c.closing, first = websocket.CloseError{Code: code, Reason: reason}, true
		close(c.disconnected)
	})
	return first
}

// Serve upgrades the request and serves the client until it goes. An error means that the hub takes no client now,
// and that nothing has been answered.
func (h *Hub) Serve(w http.ResponseWriter, r *http.Request, caller Caller) error {
	c := &client{Caller: caller, rooms: map[roomKey]struct{}{}, waiting: make(chan *frame, maxWaitingFrames), disconnected: make(chan struct{})}
	registering, cancel := context.WithTimeout(r.Context(), registerTimeout)
	defer cancel()
	unregister, err := h.register(registering, c)
	if err != nil {
		return err
	}
	defer unregister()
	// Any origin will do: the token is no cookie, so another site's page cannot borrow it.
	if conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{Protocol}, InsecureSkipVerify: true}); err == nil {
		h.serveClient(conn, c)
	}
	return nil // Accept has answered a request that is no handshake
}

func (h *Hub) serveClient(conn *websocket.Conn, c *client) {
	conn.SetReadLimit(maxRequestBytes)
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var running sync.WaitGroup
	for _, loop := range []func() error{
		func() error { return h.read(ctx, conn, c) },
		func() error { return c.write(ctx, conn) },
	} {
		running.Go(func() {
			if loop() != nil {
				c.disconnect(websocket.StatusGoingAway, "")
			}
		})
	}
	select {
	case <-c.disconnected:
	case <-time.After(time.Until(c.Expires)):
		c.disconnect(websocket.StatusPolicyViolation, "the token has expired")
	}
	defer time.AfterFunc(closeTimeout, cancel).Stop()
	_ = conn.Close(c.closing.Code, c.closing.Reason)
	cancel()
	running.Wait()
}

func (c *client) write(ctx context.Context, conn *websocket.Conn) error {
	pings := time.NewTicker(pingInterval)
	defer pings.Stop()
	for {
		send := conn.Ping
		select {
		case <-c.disconnected:
			return nil
		case <-pings.C:
		case f := <-c.waiting:
			c.waitingBytes.Add(-int64(len(f.Data)))
			send = func(ctx context.Context) error { return wsjson.Write(ctx, conn, f) }
		}
		limited, cancel := context.WithTimeout(ctx, writeTimeout)
		err := send(limited)
		if cancel(); err != nil {
			return err
		}
	}
}

func (h *Hub) read(ctx context.Context, conn *websocket.Conn, c *client) error {
	for {
		_, text, err := conn.Read(ctx)
		if err != nil {
			return err
		}
		answer, err := h.handleRequest(c, text)
		if err != nil {
			answer = frame{Type: "error", Error: err.Error()}
		}
		h.sendOrDrop(c, answer)
	}
}

func (h *Hub) handleRequest(c *client, text []byte) (frame, error) {
	var asked request
	if json.Unmarshal(text, &asked) != nil || (asked.Action != "join" && asked.Action != "leave") {
		return frame{}, errors.New(`send {"action": "join" or "leave", "topic": "…", "rooms": ["…"]}`)
	}
	rooms, err := c.roomKeys(asked)
	if err != nil {
		return frame{}, err
	}
	if asked.Action == "leave" {
		h.leave(c, rooms)
		return frame{Type: "left", Topic: asked.Topic, Rooms: asked.Rooms}, nil
	}
	return frame{Type: "joined", Topic: asked.Topic, Rooms: asked.Rooms}, h.join(c, rooms)
}

func (c Caller) roomKeys(asked request) ([]roomKey, error) {
	if asked.Topic == "" || len(asked.Topic) > maxNameBytes || len(asked.Rooms) == 0 || len(asked.Rooms) > maxRooms {
		return nil, fmt.Errorf("name a topic of up to %d bytes, and 1 to %d rooms", maxNameBytes, maxRooms)
	}
	rooms := make([]roomKey, len(asked.Rooms))
	for i, room := range asked.Rooms {
		if room == "" || len(room) > maxNameBytes {
			return nil, fmt.Errorf("a room's name has 1 to %d bytes", maxNameBytes)
		}
		if c.OnlyRoom != "" && room != c.OnlyRoom {
			return nil, fmt.Errorf("this token may join only %s", c.OnlyRoom)
		}
		rooms[i] = roomKey{c.Tenant, asked.Topic, room}
	}
	return rooms, nil
}
