package triage

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/volume"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// Custody is the collected messages of one queue. The store has their only copies, and the queue looks empty to everyone else.
type Custody struct {
	Vhost, Queue string
	Count        int
	// Restore is the command that puts them back.
	Restore string
}

// Custody lists what is held for this broker, in any vhost. It asks only the store.
func (s *Service) Custody(ctx context.Context) (held []Custody, err error) {
	rows, err := s.store.QueuesAtStake(ctx, "", "")
	for _, row := range rows {
		if row.InCustody > 0 && slices.Contains(s.place.Clusters, row.Cluster) {
			restore := commandOn("restore", row.Name, append([]string{"--filter", "state:collected"}, s.InVhost(row.Vhost).broker.flags()...))
			held = append(held, Custody{Vhost: row.Vhost, Queue: row.Name, Count: row.InCustody, Restore: restore})
		}
	}
	return held, err
}

// Reminder says what is held, where, and how to put it back. It is empty when nothing is.
func (s *Service) Reminder(held []Custody) string {
	if len(held) == 0 {
		return ""
	}
	lines := []string{"In custody, with the only copies in " + s.info.Store + ":"}
	for _, c := range held {
		lines = append(lines, safetext.Line(fmt.Sprintf("  %s of %s. To put back: %s", output.Counted(c.Count, "message"), c.Queue, c.Restore)))
	}
	if risk := s.storeRisk(); risk != "" {
		lines = append(lines, "Warning: "+risk+".")
	}
	return strings.Join(lines, "\n")
}

func (s *Service) storeRisk() string {
	if where := volume.WhyTemporary(s.info.StorePath); where != "" {
		return "the local store is " + where + "; restore or export the messages before then"
	}
	return ""
}

// warnOfCustody says where the only copies will be.
func (s *Service) warnOfCustody(p *Plan) {
	if p.Kind == Collect {
		p.warnf("the only copies will be in %s, and the queue will look empty to other tools; `dlqctl restore` puts them back", s.info.Store)
	} else {
		p.warnf("the only copies will be in %s; `dlqctl restore` puts them back", s.info.Store)
	}
	if risk := s.storeRisk(); risk != "" {
		p.warnf("%s", risk)
	}
}
