// Package proxy is a loopback TCP relay whose connections can be cut or left half-open, for drills and tests.
// It imports nothing of the project.
package proxy

import (
	"errors"
	"io"
	"net"
	"net/url"
	"sync"
)

// Proxy relays to the server of one URL.
type Proxy struct {
	// URL is the server's URL with the proxy's address in its place.
	URL string

	listener        net.Listener
	network, target string
	relays          sync.WaitGroup

	mu           sync.Mutex
	sockets      map[net.Conn]bool
	down, silent bool
	tap          func(toServer bool, data []byte) (cut bool)
	newTripwire  func(toServer bool) Tripwire
	onTrip       func()
	// clients has the client's socket for each socket to the server, and halfOpen those that outlive their client.
	clients  map[net.Conn]net.Conn
	halfOpen map[net.Conn]bool
}

// Tripwire reads one direction of one connection. When it trips, at says how much of data comes before that point.
type Tripwire func(data []byte) (at int, tripped bool)

// Start listens on a free loopback port. The URL must name its port.
func Start(serverURL string) (*Proxy, error) {
	parsed, err := url.Parse(serverURL)
	if err != nil || parsed.Port() == "" {
		return nil, errors.New("a proxy needs a URL with a host and a port")
	}
	p, err := StartTo("tcp", parsed.Host)
	if err == nil {
		parsed.Host = p.Address()
		p.URL = parsed.String()
	}
	return p, err
}

// StartTo is Start for a server that has an address and no URL.
func StartTo(network, target string) (*Proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	return StartOn(listener, network, target), nil
}

// StartOn is StartTo on a listener of the caller's, which Close closes.
func StartOn(listener net.Listener, network, target string) *Proxy {
	p := &Proxy{
		listener: listener, network: network, target: target,
		sockets: map[net.Conn]bool{}, clients: map[net.Conn]net.Conn{}, halfOpen: map[net.Conn]bool{},
	}
	p.relays.Go(p.accept)
	return p
}

// Address is the proxy's host and port.
func (p *Proxy) Address() string { return p.listener.Addr().String() }

// Silence keeps every connection open, and new ones too, and drops all that they carry until Restore.
func (p *Proxy) Silence() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.silent = true
}

// Cut ends every connection and refuses new ones until Restore.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = true
	p.closeSockets()
}

// HalfOpen ends every connection for its client alone. The server hears nothing more on them, not even
// that they have ended, until Cut or Close. New connections are relayed as usual.
func (p *Proxy) HalfOpen() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for server, client := range p.clients {
		p.halfOpen[server] = true
		_ = client.Close()
	}
}

func (p *Proxy) closeSockets() {
	for socket := range p.sockets {
		_ = socket.Close()
	}
	clear(p.sockets)
	clear(p.clients)
	clear(p.halfOpen)
}

// Restore accepts connections again. Those that lost data to a silence are ended.
func (p *Proxy) Restore() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.silent {
		p.closeSockets()
	}
	p.down, p.silent = false, false
}

// Tap shows data to a function before it is relayed. When that returns true, the data is dropped and the proxy is Cut.
func (p *Proxy) Tap(tap func(toServer bool, data []byte) (cut bool)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tap = tap
}

// Trip gives each direction of every later connection a Tripwire, and calls onTrip at the very byte where one trips.
// The rest of the data follows, unless onTrip has ended the connection.
func (p *Proxy) Trip(newTripwire func(toServer bool) Tripwire, onTrip func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.newTripwire, p.onTrip = newTripwire, onTrip
}

// Close stops the proxy.
func (p *Proxy) Close() {
	_ = p.listener.Close()
	p.Cut()
	p.relays.Wait()
}

func (p *Proxy) accept() {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		p.relays.Go(func() { p.serve(client) })
	}
}

func (p *Proxy) serve(client net.Conn) {
	if !p.track(client) {
		return
	}
	server, err := net.Dial(p.network, p.target)
	if err != nil || !p.track(server) {
		p.release(client)
		return
	}
	p.mu.Lock()
	p.clients[server] = client
	p.mu.Unlock()
	p.relays.Go(func() { p.relay(server, client, false) })
	p.relay(client, server, true)
}

func (p *Proxy) track(socket net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.down {
		_ = socket.Close()
		return false
	}
	p.sockets[socket] = true
	return true
}

func (p *Proxy) release(sockets ...net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, socket := range sockets {
		if p.halfOpen[socket] {
			continue
		}
		_ = socket.Close()
		delete(p.sockets, socket)
		delete(p.clients, socket)
	}
}

func (p *Proxy) isHalfOpen(socket net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.halfOpen[socket]
}

func (p *Proxy) relay(from, to net.Conn, toServer bool) {
	defer p.release(from, to)
	p.mu.Lock()
	newTripwire, onTrip := p.newTripwire, p.onTrip
	p.mu.Unlock()
	tripwire := Tripwire(func([]byte) (int, bool) { return 0, false })
	if newTripwire != nil {
		tripwire = newTripwire(toServer)
	}
	p.copyData(from, to, toServer, tripwire, onTrip)
	if p.isHalfOpen(from) { // a server that cannot write would notice
		_, _ = io.Copy(io.Discard, from)
	}
}

func (p *Proxy) copyData(from, to net.Conn, toServer bool, tripwire Tripwire, onTrip func()) {
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		p.mu.Lock()
		tap, silent := p.tap, p.silent
		p.mu.Unlock()
		if silent {
			continue
		}
		if tap != nil && tap(toServer, buffer[:n]) {
			p.Cut()
			return
		}
		data := buffer[:n]
		if at, tripped := tripwire(data); tripped {
			p.write(to, data[:at])
			onTrip()
			data = data[at:]
		}
		if !p.write(to, data) {
			return
		}
	}
}

func (p *Proxy) write(to net.Conn, data []byte) bool {
	if p.isHalfOpen(to) {
		return false
	}
	_, err := to.Write(data)
	return err == nil
}
