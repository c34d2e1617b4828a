package sqlitestore

import (
	"context"
	"database/sql"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	codes "modernc.org/sqlite/lib"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// Long enough for another process to freeze a selection of a million messages.
const writerTimeout = 2 * time.Minute

// database is the pool or one connection.
type database interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

// tables runs every statement, and every write in a transaction.
type tables struct {
	file    *file
	db      database
	session int
	// failed is a transaction's first error. After one SQLite may have rolled back, and the next statement would commit alone.
	inTransaction bool
	failed        error
}

func (t *tables) Transact(ctx context.Context, steps func(store.Tables) error) error {
	return t.write(ctx, func(tx *tables) error { return steps(tx) })
}

// write runs steps in the transaction that is open, or else in one of their own.
func (t *tables) write(ctx context.Context, steps func(*tables) error) error {
	if t.inTransaction {
		if t.failed == nil {
			t.failed = steps(t)
		}
		return t.failed
	}
	conn, isOwn := t.db.(*sql.Conn)
	if !isOwn {
		var err error
		if conn, err = t.file.pool.Conn(ctx); err != nil {
			return t.file.explain(err)
		}
		defer func() { _ = conn.Close() }()
	}
	// The driver interrupts a statement whose context ends, which could leave it unknown whether these took effect.
	whole := context.WithoutCancel(ctx)
	if err := retryWhileBusy(ctx, func() error { _, err := conn.ExecContext(whole, "BEGIN IMMEDIATE"); return err }); err != nil {
		return t.file.explain(err)
	}
	committed := false
	defer func() {
		if !committed {
			_, _ = conn.ExecContext(whole, "ROLLBACK") // it fails only where SQLite has done so itself
		}
	}()
	tx := &tables{file: t.file, db: conn, session: t.session, inTransaction: true}
	if err := steps(tx); err != nil {
		return err
	}
	if err := tx.exec(whole, "COMMIT"); err != nil {
		return err
	}
	committed = true
	return t.file.stillThere()
}

func retryWhileBusy(ctx context.Context, try func() error) error {
	for deadline := time.Now().Add(writerTimeout); ; time.Sleep(time.Millisecond) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := try(); codeOf(err) != codes.SQLITE_BUSY || time.Now().After(deadline) {
			return err
		}
	}
}

// fail explains an error, and makes it the transaction's.
func (t *tables) fail(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if err = t.file.explain(err); ctx.Err() != nil {
		err = ctx.Err()
	}
	if t.inTransaction && t.failed == nil {
		t.failed = err
	}
	return err
}

func (t *tables) exec(ctx context.Context, query string, args ...any) error {
	_, err := t.change(ctx, query, args...)
	return err
}

// change returns the number of rows that a statement changed.
func (t *tables) change(ctx context.Context, query string, args ...any) (rows int64, err error) {
	err = t.write(ctx, func(t *tables) error {
		result, err := t.db.ExecContext(ctx, query, args...)
		if err == nil {
			rows, err = result.RowsAffected()
		}
		return t.fail(ctx, err)
	})
	return rows, err
}

// execEach runs one statement for each of n rows.
func (t *tables) execEach(ctx context.Context, query string, n int, args func(i int) []any) error {
	return t.write(ctx, func(t *tables) error {
		return t.prepared(ctx, query, n, func(ctx context.Context, statement *sql.Stmt, i int) error {
			_, err := statement.ExecContext(ctx, args(i)...)
			return err
		})
	})
}

// queryEach is execEach for a read. scan is called for each row of the ith result.
func (t *tables) queryEach(ctx context.Context, query string, n int, args func(i int) []any, scan func(i int, row *sql.Rows) error) error {
	return t.prepared(ctx, query, n, func(ctx context.Context, statement *sql.Stmt, i int) error {
		rows, err := statement.QueryContext(ctx, args(i)...)
		if err != nil {
			return err
		}
		return scanAll(rows, func(row *sql.Rows) error { return scan(i, row) })
	})
}

func (t *tables) prepared(ctx context.Context, query string, n int, run func(context.Context, *sql.Stmt, int) error) error {
	if t.failed != nil || n == 0 {
		return t.failed
	}
	statement, err := t.db.PrepareContext(ctx, query)
	if err != nil {
		return t.fail(ctx, err)
	}
	defer func() { _ = statement.Close() }()
	// Watching a context costs the driver a goroutine for each statement, and these are short.
	short := context.WithoutCancel(ctx)
	for i := 0; i < n && err == nil; i++ {
		if err = ctx.Err(); err == nil {
			err = run(short, statement, i)
		}
	}
	return t.fail(ctx, err)
}

func scanAll(rows *sql.Rows, scan func(*sql.Rows) error) error {
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (t *tables) query(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	if t.failed != nil {
		return t.failed
	}
	rows, err := t.db.QueryContext(ctx, query, args...)
	if err == nil {
		err = scanAll(rows, scan)
	}
	return t.fail(ctx, err)
}

// row reads a query's one row, and returns sql.ErrNoRows if there is none.
func (t *tables) row(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	found := false
	err := t.query(ctx, func(row *sql.Rows) error { found = true; return scan(row) }, query, args...)
	if err == nil && !found {
		return sql.ErrNoRows
	}
	return err
}

func into(fields ...any) func(*sql.Rows) error {
	return func(row *sql.Rows) error { return row.Scan(fields...) }
}

// list reads every row into a T, whose fields are given in the order of the columns.
func list[T any](ctx context.Context, t *tables, fields func(*T) []any, query string, args ...any) (all []T, err error) {
	err = t.query(ctx, func(row *sql.Rows) error {
		all = append(all, *new(T))
		return row.Scan(fields(&all[len(all)-1])...)
	}, query, args...)
	return all, err
}

func value[T any](ctx context.Context, t *tables, query string, args ...any) (v T, err error) {
	err = t.row(ctx, into(&v), query, args...)
	return v, err
}

func itself[T any](v *T) []any { return []any{v} }

// array passes a list as one argument, for json_each.
func array[T int64 | string](values []T) string {
	encoded, _ := json.Marshal(append([]T{}, values...)) // numbers and strings cannot fail
	return string(encoded)
}

// hexArray is array for values that unhex turns back into blobs.
func hexArray(values [][]byte) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = hex.EncodeToString(value)
	}
	return array(texts)
}

// blob keeps an empty value from becoming NULL.
func blob(data []byte) []byte {
	if data == nil {
		return []byte{}
	}
	return data
}

func now() int64 { return time.Now().UnixMicro() }

func (t *tables) Now(context.Context) (time.Time, error) { return time.UnixMicro(now()), nil }

// moment scans microseconds into a time, and leaves it zero for NULL.
type moment struct{ *time.Time }

func (m moment) Scan(source any) error {
	micros, isNumber := source.(int64)
	if isNumber {
		*m.Time = time.UnixMicro(micros)
	} else if source != nil {
		return fmt.Errorf("a time is stored as %T", source)
	}
	return nil
}

// numbers returns a query's column n, rising. It comes as one text too.
func (t *tables) numbers(ctx context.Context, query string, args ...any) (all []int64, err error) {
	err = t.query(ctx, func(row *sql.Rows) error {
		var listed string
		if err := row.Scan(&listed); err != nil || listed == "" {
			return err
		}
		all = make([]int64, 0, strings.Count(listed, ",")+1)
		for text := range strings.SplitSeq(listed, ",") {
			n, err := strconv.ParseInt(text, 10, 64)
			if err != nil {
				return err
			}
			all = append(all, n)
		}
		return nil
	}, "SELECT coalesce(group_concat(n), '') FROM ("+query+")", args...)
	slices.Sort(all)
	return all, err
}
