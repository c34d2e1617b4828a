package tui

import (
	"context"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/triage"
)

// queueKey tells apart the queues of one name in several vhosts.
type queueKey struct{ vhost, queue string }

func keyOf(q triage.Queue) string { return q.Vhost + "\x00" + q.Name }

// useVhost makes a vhost the one that keys act on. What is under way keeps the Service that it started with.
func (c *console) useVhost(vhost string) {
	c.service = c.service.InVhost(vhost)
	c.info = c.service.Info()
}

// locationLabel names the broker, and the vhost of what is on the screen.
func (c *console) locationLabel() string {
	if c.allVhosts && c.top().scope()&(inQueue|onFacets) == 0 {
		return c.info.Cluster + " · all vhosts"
	}
	return c.info.Cluster + " " + vhostLabel(c.info.Vhost)
}

func vhostLabel(vhost string) string { return "/" + strings.TrimPrefix(vhost, "/") }

// contextBadge is the context's name, which nobody may overlook for production.
func (c *console) contextBadge() string {
	switch t := c.theme; {
	case c.info.Production:
		return t.paint(alarm, " PRODUCTION "+c.info.Context+" ") + " "
	case c.info.Context != "":
		return t.paint(accent, c.info.Context) + " "
	}
	return ""
}

// dialogBadge says where a confirmation would act.
func (c *console) dialogBadge() string {
	if len(c.dialog.buttons) < 2 {
		return ""
	}
	vhost := c.dialog.vhost
	if vhost == "" {
		vhost = c.info.Vhost
	}
	return when(c.info.Production, c.contextBadge()) + when((c.allVhosts || vhost != c.info.Vhost) && !c.dialog.noVhost, c.theme.paint(plain, "in vhost "+vhost)+" ")
}

func (c *console) queueLister(withWorkQueues bool) func(context.Context) (triage.Survey, error) {
	service, allVhosts := c.service, c.allVhosts
	return func(ctx context.Context) (triage.Survey, error) {
		if allVhosts {
			return service.Survey(ctx, withWorkQueues)
		}
		queues, err := service.Queues(ctx, withWorkQueues)
		return triage.Survey{Queues: queues}, err
	}
}

// actionLister reads the newest actions of every vhost that the console shows.
func (c *console) actionLister() func(context.Context) ([]triage.Action, error) {
	service, vhosts := c.service, c.vhosts
	if len(vhosts) == 0 {
		vhosts = []string{c.info.Vhost}
	}
	return func(ctx context.Context) (all []triage.Action, _ error) {
		for _, vhost := range vhosts {
			actions, err := service.InVhost(vhost).Actions(ctx, actionsListed)
			if err != nil {
				return nil, err
			}
			all = append(all, actions...)
		}
		slices.SortStableFunc(all, func(a, b triage.Action) int { return b.StartedAt.Compare(a.StartedAt) })
		return all[:min(len(all), actionsListed)], nil
	}
}

// queueLabel names a queue, with its vhost where there may be several.
func (c *console) queueLabel(key queueKey) string {
	return key.queue + when(c.allVhosts || key.vhost != c.info.Vhost, " in "+vhostLabel(key.vhost))
}
