package proxy_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/sim/proxy"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start returns a proxy, and a function that gives both ends of a new connection through it.
func start(t *testing.T) (*proxy.Proxy, func() (client, server net.Conn)) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	p, err := proxy.StartTo("tcp", listener.Addr().String())
	must(t, err)
	t.Cleanup(func() { p.Close(); _ = listener.Close() })
	return p, func() (client, server net.Conn) {
		client, err := net.Dial("tcp", p.Address())
		must(t, err)
		server, err = listener.Accept()
		must(t, err)
		t.Cleanup(func() { _, _ = client.Close(), server.Close() })
		deadline := time.Now().Add(time.Minute)
		must(t, errors.Join(client.SetDeadline(deadline), server.SetDeadline(deadline)))
		return client, server
	}
}

func requireCarried(t *testing.T, from, to net.Conn, sent, want string) {
	t.Helper()
	_, err := io.WriteString(from, sent)
	must(t, err)
	got := make([]byte, len(want))
	if _, err := io.ReadFull(to, got); err != nil || string(got) != want {
		t.Fatalf("got %q and %v, want %q", got, err, want)
	}
}

func atTheBar(bool) proxy.Tripwire {
	return func(data []byte) (int, bool) {
		at := bytes.IndexByte(data, '|')
		return at, at >= 0
	}
}

func TestAHalfOpenConnectionEndsForTheServerOnlyAtTheCut(t *testing.T) {
	p, connect := start(t)
	p.Trip(atTheBar, p.HalfOpen)
	client, server := connect()
	requireCarried(t, client, server, "before|after", "before")
	if _, err := client.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the client's connection did not end: %v", err)
	}
	_, err := server.Write(make([]byte, 32<<20)) // more than the sockets buffer
	must(t, err)
	laterClient, laterServer := connect()
	requireCarried(t, laterClient, laterServer, "later", "later")

	must(t, server.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
	if n, err := server.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the server read %d bytes and %v, want silence", n, err)
	}
	p.Cut()
	must(t, server.SetReadDeadline(time.Now().Add(time.Minute)))
	if _, err := server.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the server's connection did not end: %v", err)
	}
}

func TestDataGoesOnAfterAStrikeThatEndsNothing(t *testing.T) {
	p, connect := start(t)
	struck := make(chan struct{}, 1)
	p.Trip(atTheBar, func() { struck <- struct{}{} })
	client, server := connect()
	requireCarried(t, server, client, "before|after", "before|after")
	if len(struck) != 1 {
		t.Fatal("there was no strike")
	}
}
