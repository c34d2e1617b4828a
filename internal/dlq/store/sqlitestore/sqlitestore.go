// Package sqlitestore keeps triage's records in one SQLite file, for one person with no database at hand.
package sqlitestore

import (
	"cmp"
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// applicationID is "DLQC", and tells our file from another program's.
const applicationID = 0x444c5143

// Only a session writes large batches, and its cache holds all the pages that one changes in a deep queue.
// A page in the cache takes twice its size in memory.
const readerCache, sessionCache = "cache_size(-2000)", "cache_size(-32000)"

// The nth file takes a store from version n-1 to n. A released one never changes.
//
//go:embed schema/*.sql
var schema embed.FS

// Store is a store.Store.
type Store struct {
	*tables
	file *file
}

// file is the store on disk, with its pool of connections.
type file struct {
	path   string
	opened fs.FileInfo
	pool   *sql.DB
}

// Open creates the file if there is none, and brings it up to date. It changes no file that it does not understand.
func Open(ctx context.Context, path string) (*Store, error) {
	f, err := create(path)
	if err != nil {
		return nil, err
	}
	registerFunctions()
	// An ack follows a commit, so a commit must be on disk. Waiting for the one writer is done in begin.
	// Batches change the same index pages again and again, so a long log saves copying them each time.
	settings := "_pragma=busy_timeout(1000)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)&_pragma=" + readerCache +
		"&_pragma=wal_autocheckpoint(64000)&_pragma=journal_size_limit(67108864)&_pragma=cell_size_check(1)"
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(f.path), "/"), RawQuery: settings}
	if f.pool, err = sql.Open("sqlite", address.String()); err != nil {
		return nil, f.explain(err)
	}
	s := &Store{tables: &tables{file: f, db: f.pool}, file: f}
	if err := s.migrate(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// create makes the file before SQLite does, so that only its owner can read it and the two that SQLite puts beside it.
func create(path string) (*file, error) {
	unusable := func(err error) error {
		return fmt.Errorf("cannot use the local store %s: %w; %s", path, cmp.Or(errors.Unwrap(err), err), elsewhere)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, unusable(err)
	}
	// A file that is there is not opened here: closing it would drop the locks that this process has on it.
	_, err := os.Stat(path)
	isNew := errors.Is(err, fs.ErrNotExist)
	if isNew {
		made, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
		if err != nil {
			return nil, unusable(err)
		}
		_ = made.Close()
	}
	resolved, err := filepath.EvalSymlinks(path) // so that every way to it leads to the same locks
	if err != nil {
		return nil, unusable(err)
	}
	f := &file{}
	if f.path, err = filepath.Abs(resolved); err != nil {
		return nil, unusable(err)
	}
	if f.opened, err = os.Stat(f.path); err != nil {
		return nil, unusable(err)
	}
	if !f.opened.Mode().IsRegular() {
		return nil, unusable(errors.New("it is not a file"))
	}
	if !isNew && f.wasEmptied() {
		return nil, f.damaged(errors.New("it has been used, and is now empty"))
	}
	return f, nil
}

// wasEmptied finds what SQLite would take for a new store. It gives a process that has just made the file time to fill it.
func (f *file) wasEmptied() bool {
	if _, err := os.Stat(f.path + locksSuffix); err != nil {
		return false
	}
	for range 30 {
		if now, err := os.Stat(f.path); err != nil || now.Size() > 0 {
			return false
		}
		time.Sleep(100 * time.Millisecond)
	}
	return true
}

func (s *Store) migrate(ctx context.Context) error {
	steps, err := schema.ReadDir("schema")
	if err != nil {
		return err
	}
	if version, err := s.version(ctx, len(steps)); err != nil || version == len(steps) {
		return err
	}
	if err := retryWhileBusy(ctx, func() error { _, err := s.db.ExecContext(ctx, "PRAGMA journal_mode = WAL"); return err }); err != nil {
		return s.file.explain(err)
	}
	return s.write(ctx, func(t *tables) error {
		version, err := t.version(ctx, len(steps)) // another process may have been quicker
		for ; err == nil && version < len(steps); version++ {
			var step []byte
			if step, err = schema.ReadFile(fmt.Sprintf("schema/%d.sql", version+1)); err == nil {
				err = t.exec(ctx, fmt.Sprintf("%s; PRAGMA application_id = %d; PRAGMA user_version = %d", step, applicationID, version+1))
			}
		}
		return err
	})
}

func (t *tables) version(ctx context.Context, newest int) (version int, err error) {
	var application, objects int
	err = t.row(ctx, into(&application, &version, &objects),
		"SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version")
	switch {
	case err != nil:
		return 0, err
	case application != applicationID && objects > 0:
		return 0, fmt.Errorf("%s is another program's database, and was left as it is; %s", t.file.path, elsewhere)
	case version > newest:
		return 0, fmt.Errorf("the local store %s is from a newer dlqctl (its format is %d, and this one knows %d), and was left as it is; upgrade dlqctl",
			t.file.path, version, newest)
	}
	return version, nil
}

// stillThere fails once the file has been removed or replaced, since a commit to it would then keep nothing.
func (f *file) stillThere() error {
	if now, err := os.Stat(f.path); err != nil || !os.SameFile(now, f.opened) {
		return fmt.Errorf("the local store %s was removed or replaced while it was in use; start dlqctl again", f.path)
	}
	return nil
}

// Close releases the connections.
func (s *Store) Close() { _ = s.file.pool.Close() }

// Location names the file.
func (s *Store) Location() store.Location {
	return store.Location{Path: s.file.path, Name: "the local store (" + s.file.path + ")"}
}

// Ping checks that the file is still there.
func (s *Store) Ping(context.Context) error { return s.file.stillThere() }

// CanAct is always true: whoever may read the file may write it.
func (s *Store) CanAct(context.Context) (bool, error) { return true, nil }

// Check reads the whole file for damage, and proves that it can be written.
func (s *Store) Check(ctx context.Context) error {
	var verdict string
	if err := s.row(ctx, into(&verdict), "PRAGMA quick_check(1)"); err != nil {
		return err
	}
	if verdict != "ok" {
		return s.file.damaged(errors.New(strings.Join(strings.Fields(verdict), " ")))
	}
	return s.exec(ctx, "UPDATE triage_order SET last = last + 1")
}
