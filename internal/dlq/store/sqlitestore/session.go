package sqlitestore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

const locksSuffix = "-locks"

// session holds file locks, which the system frees when their process dies.
type session struct {
	*tables
	conn   *sql.Conn
	queues map[int]*flock.Flock
	alive  *flock.Flock
}

// Session takes a connection out of the pool until it closes.
func (s *Store) Session(ctx context.Context) (store.Session, error) {
	conn, err := s.file.pool.Conn(ctx)
	if err != nil {
		return nil, s.file.explain(err)
	}
	if _, err := conn.ExecContext(ctx, "PRAGMA "+sessionCache); err != nil {
		_ = conn.Close()
		return nil, s.file.explain(err)
	}
	return &session{tables: &tables{file: s.file, db: conn, session: 1 + rand.IntN(1<<31-1)}, conn: conn, queues: map[int]*flock.Flock{}}, nil
}

func (f *file) lockPath(kind string, number int) string {
	return filepath.Join(f.path+locksSuffix, fmt.Sprint(kind, "-", number))
}

// tryLock returns nil if another has the lock.
func (f *file) tryLock(kind string, number int) (*flock.Flock, error) {
	lock := flock.New(f.lockPath(kind, number))
	err := os.MkdirAll(filepath.Dir(lock.Path()), 0o700)
	got := false
	if err == nil {
		got, err = lock.TryLock()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot take a lock beside the local store: %w; make its folder writable, or %s", err, elsewhere)
	}
	if !got {
		return nil, nil
	}
	return lock, nil
}

func (s *session) TryLock(ctx context.Context, queueID int) (bool, error) {
	if s.queues[queueID] == nil {
		lock, err := s.file.tryLock("queue", queueID)
		if lock == nil {
			return false, err
		}
		s.queues[queueID] = lock
	}
	return true, s.ShowAlive(ctx)
}

func (s *session) ShowAlive(context.Context) (err error) {
	if s.alive == nil {
		if s.alive, err = s.file.tryLock("session", s.session); err == nil && s.alive == nil {
			err = errors.New("another session has this one's number; try again")
		}
	}
	return err
}

// isAlive reports whether a session still holds its lock, and clears up after one that does not.
func (f *file) isAlive(session int) (bool, error) {
	lock := flock.New(f.lockPath("session", session), flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock()
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if free {
		_ = lock.Unlock()
		_ = os.Remove(lock.Path())
	}
	return !free, err
}

// Analyze does nothing: each query is written so that one index is the plain choice, whatever the tables hold.
func (s *session) Analyze(context.Context) error { return nil }

func (s *session) Explain(err error) error { return err }

// Close leaves the queues' lock files, since removing one could let two sessions lock two files of one name.
func (s *session) Close(ctx context.Context) {
	_, _ = s.conn.ExecContext(ctx, "PRAGMA "+readerCache)
	_ = s.conn.Close()
	if s.alive != nil {
		_ = s.alive.Unlock()
		_ = os.Remove(s.alive.Path())
	}
	for _, lock := range s.queues {
		_ = lock.Unlock()
	}
}
