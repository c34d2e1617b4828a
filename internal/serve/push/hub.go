package push

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/coder/websocket"
	"github.com/jackc/pgx/v5"
	"github.com/prometheus/client_golang/prometheus"
)

const maxClients = 10_000

var (
	errNotListening = errors.New("this pod is not connected to PostgreSQL; connect again in a moment")
	errFull         = fmt.Errorf("this pod has its %d clients; connect again in a moment", maxClients)
)

// Hub delivers the pushes of all pods to the clients of this one. It has clients only while it listens,
// so a client that stays connected knows that the hub has skipped nothing.
type Hub struct {
	connected prometheus.Gauge
	tooSlow   prometheus.Counter

	mu      sync.Mutex
	session *session // nil while it does not listen
	// opened is closed and replaced each time that a session starts.
	opened chan struct{}
	rooms  map[roomKey]map[*client]struct{}
}

// session is one connection to PostgreSQL, and the clients that came during it.
type session struct {
	clients map[*client]struct{}
	serving sync.WaitGroup
}

// roomKey names a room. It includes the tenant, which a client cannot choose.
type roomKey struct{ tenant, topic, room string }

// NewHub makes a Hub that takes clients once Listen runs.
func NewHub(metrics prometheus.Registerer) *Hub {
	h := &Hub{
		connected: prometheus.NewGauge(prometheus.GaugeOpts{Name: "push_clients", Help: "WebSocket clients of this pod."}),
		tooSlow:   prometheus.NewCounter(prometheus.CounterOpts{Name: "push_slow_clients_total", Help: "Clients that were dropped for not reading."}),
		opened:    make(chan struct{}), rooms: map[roomKey]map[*client]struct{}{},
	}
	metrics.MustRegister(h.connected, h.tooSlow)
	return h
}

// Listen delivers pushes, on a connection of its own, until that or the context ends. Then it disconnects every client.
func (h *Hub) Listen(ctx context.Context, config *pgx.ConnConfig) error {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	if err = listen(ctx, conn); err == nil {
		defer h.endSession(h.startSession())
		err = h.relay(ctx, conn)
	}
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_ = conn.Close(closing)
	return err
}

func (h *Hub) relay(ctx context.Context, conn *pgx.Conn) error {
	var pieces joiner
	for {
		piece, err := receive(ctx, conn)
		if err != nil {
			return err
		}
		var wire wireMessage
		if encoded, whole := pieces.add(piece); whole && json.Unmarshal(encoded, &wire) == nil {
			h.deliver(wire)
		}
	}
}

func (h *Hub) startSession() *session {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.session = &session{clients: map[*client]struct{}{}}
	close(h.opened)
	h.opened = make(chan struct{})
	return h.session
}

func (h *Hub) endSession(s *session) {
	h.mu.Lock()
	h.session = nil
	for c := range s.clients {
		c.disconnect(websocket.StatusServiceRestart, "pushes are interrupted; connect again and reload")
	}
	h.mu.Unlock()
	s.serving.Wait()
}

// register waits for a session, since a pod is ready a moment before it listens. Call unregister when the client has gone.
func (h *Hub) register(ctx context.Context, c *client) (unregister func(), err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for h.session == nil {
		opened := h.opened
		h.mu.Unlock()
		select {
		case <-opened:
		case <-ctx.Done():
		}
		if h.mu.Lock(); ctx.Err() != nil {
			return nil, errNotListening
		}
	}
	s := h.session
	if len(s.clients) >= maxClients {
		return nil, errFull
	}
	s.clients[c] = struct{}{}
	s.serving.Add(1)
	h.connected.Inc()
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		for room := range c.rooms {
			h.remove(c, room)
		}
		delete(s.clients, c)
		h.connected.Dec()
		s.serving.Done()
	}, nil
}

// join adds the client to all the rooms or to none.
func (h *Hub) join(c *client, rooms []roomKey) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	fresh := map[roomKey]struct{}{}
	for _, room := range rooms {
		if _, joined := c.rooms[room]; !joined {
			fresh[room] = struct{}{}
		}
	}
	if len(c.rooms)+len(fresh) > maxRooms {
		return fmt.Errorf("a connection may be in %d rooms; leave some first", maxRooms)
	}
	for room := range fresh {
		if h.rooms[room] == nil {
			h.rooms[room] = map[*client]struct{}{}
		}
		h.rooms[room][c], c.rooms[room] = struct{}{}, struct{}{}
	}
	return nil
}

func (h *Hub) leave(c *client, rooms []roomKey) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, room := range rooms {
		h.remove(c, room)
	}
}

func (h *Hub) remove(c *client, room roomKey) {
	delete(c.rooms, room)
	if delete(h.rooms[room], c); len(h.rooms[room]) == 0 {
		delete(h.rooms, room)
	}
}

// deliver never waits for a client. Each is told only of the rooms that it is in.
func (h *Hub) deliver(wire wireMessage) {
	h.mu.Lock()
	defer h.mu.Unlock()
	matches := map[*client][]string{}
	for _, room := range wire.Rooms {
		for c := range h.rooms[roomKey{wire.Tenant, wire.Topic, room}] {
			matches[c] = append(matches[c], room)
		}
	}
	for c, rooms := range matches {
		h.sendOrDrop(c, frame{Type: "push", Topic: wire.Topic, Rooms: rooms, Data: wire.Data, Omitted: wire.Omitted})
	}
}

func (h *Hub) sendOrDrop(c *client, f frame) {
	if !c.enqueue(f) && c.disconnect(websocket.StatusTryAgainLater, "too slow; connect again and reload") {
		h.tooSlow.Inc()
	}
}
