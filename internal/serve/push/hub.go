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
	rooms  map[address]map[*client]struct{}
}

// session is one connection to PostgreSQL, and the clients that came during it.
type session struct {
	clients map[*client]struct{}
	serving sync.WaitGroup
}

// address starts with the tenant, which a client cannot choose.
type address struct{ tenant, topic, room string }

// NewHub makes a Hub that takes clients once Listen runs.
func NewHub(metrics prometheus.Registerer) *Hub {
	h := &Hub{
		connected: prometheus.NewGauge(prometheus.GaugeOpts{Name: "push_clients", Help: "WebSocket clients of this pod."}),
		tooSlow:   prometheus.NewCounter(prometheus.CounterOpts{Name: "push_slow_clients_total", Help: "Clients that were dropped for not reading."}),
		opened:    make(chan struct{}), rooms: map[address]map[*client]struct{}{},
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
		defer h.close(h.open())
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
		var p parcel
		if encoded, whole := pieces.add(piece); whole && json.Unmarshal(encoded, &p) == nil {
			h.deliver(p)
		}
	}
}

func (h *Hub) open() *session {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.session = &session{clients: map[*client]struct{}{}}
	close(h.opened)
	h.opened = make(chan struct{})
	return h.session
}

func (h *Hub) close(s *session) {
	h.mu.Lock()
	h.session = nil
	for c := range s.clients {
		c.dismiss(websocket.StatusServiceRestart, "pushes are interrupted; connect again and reload")
	}
	h.mu.Unlock()
	s.serving.Wait()
}

// admit waits for a session, since a pod is ready a moment before it listens. Call leave when the client has gone.
func (h *Hub) admit(ctx context.Context, c *client) (leave func(), err error) {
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
func (h *Hub) join(c *client, rooms []address) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	fresh := map[address]struct{}{}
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

func (h *Hub) leave(c *client, rooms []address) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, room := range rooms {
		h.remove(c, room)
	}
}

func (h *Hub) remove(c *client, room address) {
	delete(c.rooms, room)
	if delete(h.rooms[room], c); len(h.rooms[room]) == 0 {
		delete(h.rooms, room)
	}
}

// deliver never waits for a client. Each is told only of the rooms that it is in.
func (h *Hub) deliver(p parcel) {
	h.mu.Lock()
	defer h.mu.Unlock()
	matches := map[*client][]string{}
	for _, room := range p.Rooms {
		for c := range h.rooms[address{p.Tenant, p.Topic, room}] {
			matches[c] = append(matches[c], room)
		}
	}
	for c, rooms := range matches {
		h.offer(c, frame{Type: "push", Topic: p.Topic, Rooms: rooms, Data: p.Data, Omitted: p.Omitted})
	}
}

func (h *Hub) offer(c *client, f frame) {
	if !c.enqueue(f) && c.dismiss(websocket.StatusTryAgainLater, "too slow; connect again and reload") {
		h.tooSlow.Inc()
	}
}
