package tui

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"
)

// callbacks are what other goroutines want done on the event loop.
type callbacks []func()

// callbackQueue never makes a sender wait, so an action goes on while the editor has the terminal and the loop stands still.
type callbackQueue struct {
	mu     sync.Mutex
	posted callbacks
	wake   chan struct{}
}

func newCallbackQueue() *callbackQueue { return &callbackQueue{wake: make(chan struct{}, 1)} }

func (q *callbackQueue) post(apply func()) {
	q.mu.Lock()
	q.posted = append(q.posted, apply)
	q.mu.Unlock()
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

func (q *callbackQueue) take() callbacks {
	q.mu.Lock()
	defer q.mu.Unlock()
	posted := q.posted
	q.posted = nil
	return posted
}

func (c *console) awaitCallbacks() tea.Msg {
	select {
	case <-c.callbacks.wake:
		return c.callbacks.take()
	case <-c.ctx.Done():
		return nil
	}
}

func (c *console) after(delay time.Duration, apply func()) {
	time.AfterFunc(delay, func() { c.callbacks.post(apply) })
}

// inBackground runs work in a goroutine. A panic is raised again on the event loop, where Bubble Tea restores the terminal.
func (c *console) inBackground(work func()) {
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				report := fmt.Sprintf("%v\n\n%s", cause, debug.Stack())
				c.callbacks.post(func() { panic(report) })
			}
		}()
		work()
	}()
}

// callOnce makes one call off the loop, and flashes its error.
func callOnce[T any](c *console, call func(context.Context) (T, error), then func(T)) {
	c.inBackground(func() {
		value, err := call(c.ctx)
		c.callbacks.post(func() {
			if err != nil {
				c.showFlash(bad, err.Error())
				return
			}
			then(value)
		})
	})
}

// loader is the state of one kind of background read. Starting a read cancels the one before, and drops its result.
type loader struct {
	cancel         context.CancelFunc // set while it is under way
	generation     int
	started, ended time.Time
	loaded         bool // it has succeeded at least once
	outdated       bool // something has changed since it began
	err            error
}

// load starts a read in place of the one under way. Fetch runs off the loop, and must not touch the console.
func load[T any](c *console, l *loader, fetch func(context.Context) (T, error), then func(T)) {
	l.stop()
	ctx, cancel := context.WithCancel(c.ctx)
	l.cancel, l.started, l.outdated = cancel, time.Now(), false
	generation := l.generation
	c.inBackground(func() {
		value, err := fetch(ctx)
		c.callbacks.post(func() {
			if l.generation != generation {
				return
			}
			l.stop()
			l.ended, l.err = time.Now(), err
			if err == nil {
				l.loaded = true
				then(value)
			}
		})
	})
}

func (l *loader) stop() {
	if l.cancel != nil {
		l.cancel()
	}
	l.cancel = nil
	l.generation++
}

// reset forgets the read, so that it is due at once.
func (l *loader) reset() {
	l.stop()
	*l = loader{generation: l.generation}
}

func (l *loader) busy() bool { return l.cancel != nil }

// mayStart is for a read that is not polled. It is false while one is under way, and for a few seconds after one has failed.
func (l *loader) mayStart() bool { return !l.busy() && (l.err == nil || l.pollDue(3*time.Second)) }

// slow reports a read that has gone on for long enough to tell the user.
func (l *loader) slow() bool { return l.busy() && time.Since(l.started) > 400*time.Millisecond }

// pollDue reports whether to poll again. A slow read is repeated less often, to spare a server that is in trouble.
func (l *loader) pollDue(interval time.Duration) bool {
	return !l.busy() && (l.outdated || time.Since(l.ended) >= max(interval, min(5*l.ended.Sub(l.started), 30*time.Second)))
}

// needsLoad reports whether a read that is not polled has to be made: it never was, it is outdated, or it failed.
func (l *loader) needsLoad() bool {
	return !l.busy() && (l.ended.IsZero() || l.outdated || l.err != nil && l.pollDue(3*time.Second))
}
