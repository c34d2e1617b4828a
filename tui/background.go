package tui

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"
)

// mail is what other goroutines want done on the event loop.
type mail []func()

// mailbox never makes a sender wait, so an action goes on while the editor has the terminal and the loop stands still.
type mailbox struct {
	mu     sync.Mutex
	posted mail
	wake   chan struct{}
}

func newMailbox() *mailbox { return &mailbox{wake: make(chan struct{}, 1)} }

func (m *mailbox) post(apply func()) {
	m.mu.Lock()
	m.posted = append(m.posted, apply)
	m.mu.Unlock()
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

func (m *mailbox) take() mail {
	m.mu.Lock()
	defer m.mu.Unlock()
	posted := m.posted
	m.posted = nil
	return posted
}

func (c *console) awaitMail() tea.Msg {
	select {
	case <-c.mailbox.wake:
		return c.mailbox.take()
	case <-c.ctx.Done():
		return nil
	}
}

func (c *console) after(delay time.Duration, apply func()) {
	time.AfterFunc(delay, func() { c.mailbox.post(apply) })
}

// spawn works off the loop. A panic is raised again on the loop, where Bubble Tea restores the terminal.
func (c *console) spawn(work func()) {
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				report := fmt.Sprintf("%v\n\n%s", cause, debug.Stack())
				c.mailbox.post(func() { panic(report) })
			}
		}()
		work()
	}()
}

// callOnce makes one call off the loop, and flashes its error.
func callOnce[T any](c *console, call func(context.Context) (T, error), then func(T)) {
	c.spawn(func() {
		value, err := call(c.ctx)
		c.mailbox.post(func() {
			if err != nil {
				c.showFlash(bad, err.Error())
				return
			}
			then(value)
		})
	})
}

// loader is a read of which only the latest counts.
type loader struct {
	cancel         context.CancelFunc // set while it is under way
	turn           int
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
	turn := l.turn
	c.spawn(func() {
		value, err := fetch(ctx)
		c.mailbox.post(func() {
			if l.turn != turn {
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
	l.turn++
}

// reset forgets the read, so that it is due at once.
func (l *loader) reset() {
	l.stop()
	*l = loader{turn: l.turn}
}

func (l *loader) busy() bool { return l.cancel != nil }

// free reports whether a read may start that nothing polls. One that failed waits a little.
func (l *loader) free() bool { return !l.busy() && (l.err == nil || l.due(3*time.Second)) }

// slow reports a read that has gone on for long enough to tell the user.
func (l *loader) slow() bool { return l.busy() && time.Since(l.started) > 400*time.Millisecond }

// due reports whether to poll again. A slow read is repeated less often, to spare a server that is in trouble.
func (l *loader) due(every time.Duration) bool {
	return !l.busy() && (l.outdated || time.Since(l.ended) >= max(every, min(5*l.ended.Sub(l.started), 30*time.Second)))
}

// wanted reports whether a read that is not polled has to be made: it never was, it is outdated, or it failed.
func (l *loader) wanted() bool {
	return !l.busy() && (l.ended.IsZero() || l.outdated || l.err != nil && l.due(3*time.Second))
}
