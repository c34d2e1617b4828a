package tui

import (
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const rateWindow = 10 * time.Second

// meter is a running action's recent progress. Its age would not do for a rate: it may have been stopped for hours.
type meter struct{ samples []sample }

func (c *console) measure(action triage.Action) {
	if action.State != triage.Running {
		delete(c.meters, action.ID)
		return
	}
	if c.meters[action.ID] == nil {
		c.meters[action.ID] = &meter{}
	}
	m := c.meters[action.ID]
	m.samples = recent(m.samples, action.Done+action.Failed, rateWindow)
}

// rateAndTimeLeft returns the rate and the time left, or nothing until they can be told.
func (m *meter) rateAndTimeLeft(action triage.Action) (rate, left string) {
	if m == nil {
		return "", ""
	}
	oldest, newest := m.samples[0], m.samples[len(m.samples)-1]
	elapsed := newest.at.Sub(oldest.at)
	if elapsed < time.Second || newest.count <= oldest.count {
		return "", ""
	}
	perSecond := float64(newest.count-oldest.count) / elapsed.Seconds()
	rate = output.Number(int(perSecond+0.5)) + "/s"
	if perSecond < 10 {
		rate = fmt.Sprintf("%.1f/s", perSecond)
	}
	return rate, output.Span(time.Duration(float64(action.Selected-newest.count) / perSecond * float64(time.Second)))
}
