// Package proxy is a loopback TCP relay whose connections can be cut, for drills and tests.
// It imports nothing of the project.
package proxy

import (
	"errors"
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
}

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
	p := &Proxy{listener: listener, network: network, target: target, sockets: map[net.Conn]bool{}}
	p.relays.Go(p.accept)
	return p, nil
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

func (p *Proxy) closeSockets() {
	for socket := range p.sockets {
		_ = socket.Close()
	}
	clear(p.sockets)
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
	if !p.admit(client) {
		return
	}
	server, err := net.Dial(p.network, p.target)
	if err != nil || !p.admit(server) {
		p.release(client)
		return
	}
	p.relays.Go(func() { p.relay(server, client, false) })
	p.relay(client, server, true)
}

func (p *Proxy) admit(socket net.Conn) bool {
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
		_ = socket.Close()
		delete(p.sockets, socket)
	}
}

func (p *Proxy) relay(from, to net.Conn, toServer bool) {
	defer p.release(from, to)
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
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
