package tui

import (
	"fmt"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const rateWindow = 10 * time.Second

// progressMeter is a running action's recent progress. A rate over its whole life would be wrong, since it may have been
// stopped for hours.
type progressMeter struct{ samples []sample }

func (c *console) recordProgress(action triage.Action) {
	if action.State != triage.Running {
		delete(c.meters, action.ID)
		return
	}
	if c.meters[action.ID] == nil {
		c.meters[action.ID] = &progressMeter{}
	}
	m := c.meters[action.ID]
	m.samples = addSample(m.samples, action.Done+action.Failed, rateWindow)
}

// rateAndTimeLeft returns the rate and the time left, or nothing until they can be told.
func (m *progressMeter) rateAndTimeLeft(action triage.Action) (rate, left string) {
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
