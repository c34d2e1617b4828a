package broker

import (
	"bufio"
	"net"
	"sync"
)

const socketBuffer = 64 << 10

// socket moves bytes in large pieces. The library writes each message by itself, and so wakes the broker for each.
type socket struct {
	net.Conn
	in *bufio.Reader

	mu  sync.Mutex
	out *bufio.Writer
	// batches counts the callers that want their writes gathered.
	batches int
}

func newSocket(conn net.Conn) *socket {
	return &socket{Conn: conn, in: bufio.NewReaderSize(conn, socketBuffer), out: bufio.NewWriterSize(conn, socketBuffer)}
}

func (s *socket) Read(data []byte) (int, error) { return s.in.Read(data) }

func (s *socket) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	n, err := s.out.Write(data)
	if err == nil && s.batches == 0 {
		err = s.out.Flush()
	}
	return n, err
}

// gather holds writes back until the buffer is full or flush is called. Nothing may wait for an answer in between.
func (s *socket) gather() (flush func() error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.batches++
	return func() error {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.batches--
		return s.out.Flush()
	}
}
