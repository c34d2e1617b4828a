package tui

import "github.com/dlqctl/dlqctl/triage"

// causeKey names a cause in any vhost.
type causeKey struct {
	queueKey
	id string
}

func keyOfCause(row triage.Cause) causeKey { return causeKey{queueKey{row.Vhost, row.Queue}, row.ID} }

// loadCauseName reads a cause's name once, for the lists that have only its id.
func (c *console) loadCauseName(key causeKey) {
	if _, asked := c.causeNames[key]; asked || key.id == "" {
		return
	}
	c.causeNames[key] = ""
	service := c.service.InVhost(key.vhost)
	c.inBackground(func() {
		name, _ := service.CauseSummary(c.ctx, key.queue, key.id) // without it, the id is shown
		c.callbacks.post(func() { c.causeNames[key] = name })
	})
}

func (c *console) causeName(key causeKey) string {
	if name := c.causeNames[key]; name != "" {
		return name
	}
	return key.id
}
