package triage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// A refused connection is a line in the broker's log, so a closed vhost is not tried at every poll.
const closedVhostPause = time.Minute

// siblings are the Services of one broker's vhosts. They share the store and the management client of the first, and close with it.
type siblings struct {
	first *Service

	mu       sync.Mutex
	services map[string]*Service
	closedAt map[string]time.Time
}

func newSiblings(first *Service) *siblings {
	return &siblings{first: first, services: map[string]*Service{first.info.Vhost: first}, closedAt: map[string]time.Time{}}
}

// InVhost returns the Service for another vhost of the same broker and store. It connects when it is first used, and closes with s.
func (s *Service) InVhost(name string) *Service {
	s.siblings.mu.Lock()
	defer s.siblings.mu.Unlock()
	if s.siblings.services[name] == nil {
		s.siblings.services[name] = s.sibling(name)
	}
	return s.siblings.services[name]
}

func (s *Service) sibling(vhost string) *Service {
	other, link := *s, s.broker
	other.info.Vhost, other.place.Vhost = vhost, vhost
	other.broker = &brokerLink{address: link.address.InVhost(vhost), catalogue: link.catalogue, commandFlags: link.commandFlags}
	if link.management != nil {
		other.broker.management = link.management.InVhost(vhost)
	}
	return &other
}

// close leaves the first to close itself.
func (s *siblings) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	var closing sync.WaitGroup
	for _, service := range s.services {
		if service != s.first {
			closing.Go(service.broker.close)
		}
	}
	closing.Wait()
}

// connectFirst names the vhosts that the login may use if this is none of them, or with anyVhost moves to one.
func (b *brokerLink) connectFirst(ctx context.Context, anyVhost bool) (_ *broker.Conn, err error) {
	if !anyVhost || b.management == nil {
		conn, err := b.connection(ctx)
		return conn, b.management.NameVhosts(ctx, b.address, err)
	}
	b.conn, b.address, err = b.management.DialAnyVhost(ctx, b.address, "triage")
	b.management = b.management.InVhost(b.address.Vhost())
	return b.conn, b.management.NameVhosts(ctx, b.address, err)
}

// Survey is the queues of several vhosts.
type Survey struct {
	Queues []Queue // fullest first
	// Vhosts were read. Closed ones exist, and the login may not use them.
	Vhosts, Closed []string
	// Failures name the vhosts that could not be read, whose queues are unknown.
	Failures []error
}

// Survey is Queues for every vhost that the login may use.
func (s *Service) Survey(ctx context.Context, all bool) (Survey, error) {
	if s.broker.management == nil {
		return Survey{}, exit.Usagef("only the management API can list the vhosts; give its URL, or name one vhost")
	}
	names, err := s.broker.management.Vhosts(ctx)
	if err != nil {
		return Survey{}, err
	}
	queues, failures := make([][]Queue, len(names)), make([]error, len(names))
	var group errgroup.Group
	group.SetLimit(broker.VhostsAtOnce)
	for i, name := range names {
		group.Go(func() error {
			if failures[i] = s.InVhost(name).enter(ctx); failures[i] == nil {
				queues[i], failures[i] = s.InVhost(name).Queues(ctx, all)
			}
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return Survey{}, err
	}
	survey := Survey{Queues: slices.Concat(queues...)}
	for i, name := range names {
		switch {
		case failures[i] == nil:
			survey.Vhosts = append(survey.Vhosts, name)
		case errors.Is(failures[i], broker.ErrNoVhost):
			survey.Closed = append(survey.Closed, name)
		default:
			survey.Failures = append(survey.Failures, fmt.Errorf("vhost %q could not be read: %w", name, failures[i]))
		}
	}
	slices.SortStableFunc(survey.Queues, func(a, b Queue) int {
		return cmp.Or(cmp.Compare(b.Ready+b.InCustody, a.Ready+a.InCustody), strings.Compare(a.Vhost, b.Vhost))
	})
	return survey, nil
}

// enter connects, unless the vhost was found closed a moment ago.
func (s *Service) enter(ctx context.Context) error {
	s.siblings.mu.Lock()
	closedAt := s.siblings.closedAt[s.info.Vhost]
	s.siblings.mu.Unlock()
	if time.Since(closedAt) < closedVhostPause {
		return broker.ErrNoVhost
	}
	_, err := s.broker.connection(ctx)
	if errors.Is(err, broker.ErrNoVhost) {
		s.siblings.mu.Lock()
		defer s.siblings.mu.Unlock()
		s.siblings.closedAt[s.info.Vhost] = time.Now()
	}
	return err
}
