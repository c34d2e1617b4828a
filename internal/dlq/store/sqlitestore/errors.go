package sqlitestore

import (
	"errors"
	"fmt"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"
)

const elsewhere = "name another place with DATABASE_URL=sqlite:///path/to/store.db"

func codeOf(err error) int {
	var refusal *sqlite.Error
	if !errors.As(err, &refusal) {
		return codes.SQLITE_OK
	}
	return refusal.Code() & 0xff // without its finer kinds
}

// explain names the file and the next step in one of SQLite's errors.
func (f *file) explain(err error) error {
	switch codeOf(err) {
	case codes.SQLITE_OK:
		return err
	case codes.SQLITE_FULL:
		return fmt.Errorf("the disk of the local store %s is full; free some space there, and keep the file", f.path)
	case codes.SQLITE_IOERR:
		return fmt.Errorf("cannot read or write the local store %s: %w; see whether its disk is full, over a quota or failing, and keep the file", f.path, err)
	case codes.SQLITE_READONLY, codes.SQLITE_CANTOPEN, codes.SQLITE_PERM:
		return fmt.Errorf("cannot write the local store %s: it or its folder is read-only; make both writable, or %s", f.path, elsewhere)
	case codes.SQLITE_CORRUPT, codes.SQLITE_NOTADB:
		return f.damaged(err)
	case codes.SQLITE_BUSY:
		return fmt.Errorf("another process has kept the local store %s locked for %s; end it, or wait for it", f.path, writerTimeout)
	default:
		return fmt.Errorf("the local store %s: %w", f.path, err)
	}
}

func (f *file) damaged(err error) error {
	return fmt.Errorf("the local store %s is damaged: %w. Do not delete it, since it may hold the only copies of collected messages; "+
		"move it aside with its -wal file, and dlqctl starts a new one. sqlite3's .recover can save what is left in it", f.path, err)
}
