package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Pipeline is a transaction that saves round trips: BEGIN, and whatever goes through Later, travels with
// the next statement whose answer is needed, or with COMMIT. Statements run in the order of the calls.
type Pipeline struct {
	conn    *pgxpool.Conn
	pending *pgx.Batch
	after   []func(context.Context, DB)
}

// Transact runs work in a Pipeline, and commits unless work fails or panics.
func Transact(ctx context.Context, pool *pgxpool.Pool, work func(*Pipeline) error) error {
	conn, err := pool.Acquire(ctx)
	if err != nil {
		return err
	}
	defer func() {
		if inTransaction := conn.Conn().PgConn().TxStatus() != 'I'; inTransaction && ctx.Err() == nil {
			ctx, cancel := context.WithTimeout(ctx, time.Second)
			defer cancel()
			_, _ = conn.Exec(ctx, "ROLLBACK") // failing that, Release closes the connection
		}
		conn.Release()
	}()

	p := &Pipeline{conn: conn, pending: &pgx.Batch{}}
	p.pending.Queue("BEGIN ISOLATION LEVEL READ COMMITTED")
	// A process that is cut off must not keep its locks until TCP notices.
	p.pending.Queue("SET LOCAL idle_in_transaction_session_timeout = '60s'")
	if err := work(p); err != nil {
		return err
	}
	p.pending.Queue("COMMIT").Exec(func(tag pgconn.CommandTag) error {
		if tag.String() != "COMMIT" {
			return pgx.ErrTxCommitRollback
		}
		return nil
	})
	if err := p.flush(ctx); err != nil {
		return err
	}
	for _, step := range p.after {
		step(ctx, conn)
	}
	return nil
}

// AfterCommit runs a step on the same connection, as the login, if the transaction commits. A crash may skip it.
func (p *Pipeline) AfterCommit(step func(context.Context, DB)) { p.after = append(p.after, step) }

func (p *Pipeline) flush(ctx context.Context) error {
	if p.pending.Len() == 0 {
		return nil
	}
	batch := p.pending
	p.pending = &pgx.Batch{}
	err := p.conn.SendBatch(ctx, batch).Close()
	if err != nil {
		// The batch may have failed before BEGIN was sent, and then nothing else would stop later statements.
		p.pending.Queue("DO $$ BEGIN RAISE 'an earlier statement of this transaction failed'; END $$")
	}
	return err
}

// Exec runs a statement now.
func (p *Pipeline) Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	var result pgconn.CommandTag
	p.pending.Queue(sql, args...).Exec(func(tag pgconn.CommandTag) error {
		result = tag
		return nil
	})
	err := p.flush(ctx)
	return result, err
}

// Query runs a query now.
func (p *Pipeline) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	if err := p.flush(ctx); err != nil {
		return nil, err
	}
	return p.conn.Query(ctx, sql, args...)
}

// QueryRow runs a query when its row is scanned.
func (p *Pipeline) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	return scanner(func(dest ...any) error {
		var noRows error
		p.pending.Queue(sql, args...).QueryRow(func(row pgx.Row) error {
			err := row.Scan(dest...)
			if errors.Is(err, pgx.ErrNoRows) {
				noRows, err = err, nil // an answer, which must not spoil the transaction
			}
			return err
		})
		if err := p.flush(ctx); err != nil {
			return err
		}
		return noRows
	})
}

type scanner func(dest ...any) error

func (s scanner) Scan(dest ...any) error { return s(dest...) }

// Later is the same transaction with an Exec that does not wait. It reports no row count, and its error
// comes from the call that carries it.
func (p *Pipeline) Later() DB { return later{p} }

type later struct{ *Pipeline }

func (l later) Exec(_ context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	l.pending.Queue(sql, args...)
	return pgconn.CommandTag{}, nil
}
