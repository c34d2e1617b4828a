package tui

import (
	"context"
	"strings"
	"time"
)

const (
	pingInterval = time.Second
	pingTimeout  = 6 * time.Second
)

// health is whether the broker and the database answer.
type health struct {
	ping       loader
	lost       bool
	lastAnswer time.Time
}

func (c *console) watchHealth() {
	h := &c.health
	h.lost = h.lost || h.problem() != ""
	if h.ping.busy() || time.Since(h.ping.ended) < pingInterval {
		return
	}
	service := c.service
	load(c, &h.ping, func(ctx context.Context) (time.Time, error) {
		ctx, cancel := context.WithTimeout(ctx, 2*pingTimeout)
		defer cancel()
		err := service.Ping(ctx)
		return time.Now(), err
	}, func(at time.Time) {
		h.lastAnswer = at
		if !h.lost {
			return
		}
		h.lost = false
		c.showFlash(good, "Connected again.")
		if c.queueView != nil {
			c.queueView.refreshAfterChange()
		}
		c.top().refresh()
	})
}

// problem says what is wrong, or nothing. A server that says nothing at all counts as lost too.
func (h *health) problem() string {
	switch {
	case h.ping.err != nil:
		return h.ping.err.Error()
	case h.ping.busy() && time.Since(h.ping.started) > pingTimeout:
		return "the broker or the database does not answer"
	}
	return ""
}

// warnOfOtherNames keeps custody from being overlooked because the broker goes by another name today.
func (c *console) warnOfOtherNames() {
	service := c.service
	c.inBackground(func() {
		// If the database does not answer, the banner says so.
		if notices, _ := service.Elsewhere(c.ctx, ""); len(notices) > 0 {
			c.callbacks.post(func() { c.showFlash(warning, strings.Join(notices, " ")) })
		}
	})
}
