package triage

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/alarm"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	// How long a round waits for that of another watch on the same broker and store.
	roundPatience = 10 * time.Minute
	// While a webhook fails, so many events are kept for each vhost.
	maxUnposted = 500
)

// What a watch tells and finds.
type (
	// WatchEvent is something that a person should hear of.
	WatchEvent = alarm.Event
	// WatchedQueue is a queue as a round has left it.
	WatchedQueue = alarm.Standing
)

// ErrEventRefused is for WatchOptions.Post to wrap when sending the same event again cannot help.
var ErrEventRefused = errors.New("the event was refused")

// WatchOptions say what a round of Watch looks at, and whom it tells.
type WatchOptions struct {
	AllVhosts bool
	// Once scans whatever has changed, however long its last scan took.
	Once bool
	// Protected also scans the queues that only the policy from Protect makes safe.
	Protected bool
	// Print gets each event once. Post, which may be nil, gets it in round after round until it returns nil.
	Print func(WatchEvent) error
	Post  func(context.Context, WatchEvent) error
}

// WatchRound is what a round has found.
type WatchRound struct {
	Queues []WatchedQueue
	// Failures are the vhosts, queues and posts that failed. The rest of the round went on.
	Failures []error
	Unposted int
	// NoBell says why a person with another store could not have asked for a queue, and would have waited for its scan.
	NoBell error
}

// watchMemory is what a watch keeps of a vhost. It is stored, so fields are only ever added.
type watchMemory struct {
	Queues    map[string]*watchedQueue `json:"queues"`
	Unprinted []alarm.Event            `json:"unprinted,omitempty"`
	Unposted  []alarm.Event            `json:"unposted,omitempty"`

	vhost string
	// stored is nil before the first round.
	stored []byte
}

// round holds the lock that watches of one broker share. It remembers through that session, so one that lost the lock tells nothing.
type round struct {
	service  *Service
	options  WatchOptions
	session  store.Session
	at       time.Time
	memories []*watchMemory
	result   WatchRound
}

func (r *round) fail(err error) { r.result.Failures = append(r.result.Failures, err) }

// Watch makes one round: it scans the dead-letter queues that have changed and are safe, and tells what is news since the last
// round with this store. It moves no message, and gives a queue back as soon as a person wants it.
func (s *Service) Watch(ctx context.Context, options WatchOptions) (WatchRound, error) {
	session, err := s.store.Session(ctx)
	if err != nil {
		return WatchRound{}, err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lockTimeout)
		defer cancel()
		session.Close(ctx)
	}()
	got, err := await(ctx, roundPatience, 100*time.Millisecond, func() (bool, error) { return session.TryLock(ctx, store.WatchLock(s.info.Cluster)) })
	if err != nil || !got {
		return WatchRound{}, cmp.Or(err, fmt.Errorf("another watch of this broker has been in its round for %s", roundPatience))
	}
	r := &round{service: s, options: options, session: session}
	if r.at, err = session.Now(ctx); err == nil {
		err = r.look(ctx)
	}
	if err == nil {
		err = r.tell(ctx)
	}
	if err != nil {
		return WatchRound{}, err
	}
	return r.result, nil
}

func (r *round) look(ctx context.Context) error {
	survey, err := r.service.deadLetterQueues(ctx, r.options.AllVhosts)
	if err != nil {
		return err
	}
	r.result.Failures = survey.Failures
	var firstMet []alarm.Standing
	var newcomers []*watchMemory
	for _, vhost := range survey.Vhosts {
		s := r.service.InVhost(vhost)
		m, err := r.recall(ctx, s.place)
		if err != nil {
			return err
		}
		standings, events, err := r.lookInVhost(ctx, s, m, survey.Queues)
		if err != nil {
			if ctx.Err() != nil || len(survey.Vhosts) == 1 {
				return err
			}
			r.fail(fmt.Errorf("vhost %q could not be read: %w", vhost, err)) // what was seen of it is not remembered, and so is told later
			continue
		}
		r.memories, r.result.Queues = append(r.memories, m), append(r.result.Queues, standings...)
		if m.stored != nil {
			r.add(m, events...)
			continue
		}
		// The summary names only the deepest of these, and a log has room for all.
		m.Unprinted = slices.DeleteFunc(events, func(e alarm.Event) bool { return e.Kind != alarm.Unreadable })
		newcomers, firstMet = append(newcomers, m), append(firstMet, standings...)
	}
	if len(newcomers) > 0 {
		m, details := newcomers[0], newcomers[0].Unprinted
		m.Unprinted = nil
		r.add(m, r.summary(firstMet, newcomers))
		m.Unprinted = append(m.Unprinted, details...)
	}
	return nil
}

func (r *round) recall(ctx context.Context, place store.Place) (m *watchMemory, err error) {
	m = &watchMemory{vhost: place.Vhost, Queues: map[string]*watchedQueue{}}
	if m.stored, err = r.session.WatchMemory(ctx, place); err != nil || m.stored == nil {
		return m, err
	}
	if err := json.Unmarshal(m.stored, m); err != nil {
		return nil, fmt.Errorf("read what watch has stored of vhost %q: %w", place.Vhost, err)
	}
	return m, nil
}

func (r *round) lookInVhost(ctx context.Context, s *Service, m *watchMemory, surveyed []Queue) (standings []alarm.Standing, events []alarm.Event, err error) {
	queues := slices.DeleteFunc(slices.Clone(surveyed), func(q Queue) bool { return q.Vhost != m.vhost })
	listed := map[string]bool{}
	for _, queue := range queues {
		listed[queue.Name] = true
	}
	for _, name := range slices.Sorted(maps.Keys(m.Queues)) {
		if listed[name] {
			continue
		}
		if old := m.Queues[name]; old.Unread == nil && len(old.Largest()) == 0 {
			delete(m.Queues, name)
			continue
		}
		queue, err := s.Queue(ctx, name) // it was deleted, or looks like a work queue now
		if errors.As(err, &noQueueError{}) {
			queue = Queue{Name: name, Vhost: m.vhost}
		} else if err != nil {
			return nil, nil, err
		}
		queues = append(queues, queue)
	}
	taken, err := s.broker.taken(ctx)
	if err != nil {
		return nil, nil, err
	}
	for _, queue := range queues {
		m.Queues[queue.Name] = cmp.Or(m.Queues[queue.Name], &watchedQueue{})
		v := &visit{service: s, round: r, memory: m.Queues[queue.Name], queue: queue, taken: taken[queue.Name]}
		news, err := v.look(ctx)
		if err != nil {
			return nil, nil, err
		}
		for _, e := range news {
			e.Vhost, e.Queue, e.Command = m.vhost, queue.Name, commandOn("causes", queue.Name, s.broker.flagsWithVhost())
			if e.Cause != "" && e.Kind != alarm.Resolved {
				e.Command = commandOn("list", queue.Name, append([]string{"--filter", "cause:" + e.Cause}, s.broker.flagsWithVhost()...))
			}
			events = append(events, r.stamp(e))
		}
		standing, err := v.standing(ctx)
		if err != nil {
			return nil, nil, err
		}
		if listed[queue.Name] {
			standings = append(standings, standing)
		}
	}
	return standings, events, nil
}

// taken shows a change where as many messages have arrived as have left. It is empty without the broker's statistics.
func (b *brokerLink) taken(ctx context.Context) (map[string]int, error) {
	if b.management == nil {
		return nil, nil
	}
	queues, err := b.management.Queues(ctx)
	taken := make(map[string]int, len(queues))
	for _, queue := range queues {
		taken[queue.Name] = finished(queue)
	}
	return taken, err
}

// flagsWithVhost is for a command that someone will run with other settings than ours.
func (b *brokerLink) flagsWithVhost() []string {
	if flags := b.flags(); !slices.Contains(flags, "--vhost") {
		return append([]string{"--vhost", b.address.Vhost()}, flags...)
	}
	return b.flags()
}

func (r *round) stamp(e alarm.Event) alarm.Event {
	e.ID, e.At = strings.ToLower(rand.Text()[:12]), r.at.UTC().Truncate(time.Second)
	return e
}

func (r *round) summary(queues []alarm.Standing, of []*watchMemory) alarm.Event {
	e := r.stamp(alarm.Summarize(queues))
	words := append([]string{"dlqctl", "causes"}, r.service.InVhost(of[0].vhost).broker.flagsWithVhost()...)
	if e.Vhost = of[0].vhost; len(of) > 1 {
		e.Vhost, words = "", append([]string{"dlqctl", "causes", "--all-vhosts"}, words[4:]...) // past --vhost and its name
	}
	for i, word := range words {
		words[i] = safetext.ShellWord(word)
	}
	e.Command = strings.Join(words, " ")
	return e
}

func (r *round) add(m *watchMemory, events ...alarm.Event) {
	if m.Unprinted = append(m.Unprinted, events...); r.options.Post != nil {
		m.Unposted = append(m.Unposted, events...)
	}
	if lost := len(m.Unposted) - maxUnposted; lost > 0 {
		m.Unposted = m.Unposted[lost:]
		r.fail(fmt.Errorf("%s of vhost %q will never be posted, since too many wait", output.Counted(lost, "old event"), m.vhost))
	}
}

// tell stores each event before it is told, and again after. A crash in between tells it twice, with one id, and never loses it.
func (r *round) tell(ctx context.Context) error {
	if err := r.remember(ctx, r.memories...); err != nil {
		return err
	}
	for _, m := range r.memories {
		var err error
		for err == nil && len(m.Unprinted) > 0 {
			if err = r.options.Print(m.Unprinted[0]); err == nil {
				m.Unprinted = m.Unprinted[1:]
			}
		}
		if err = cmp.Or(r.remember(ctx, m), err); err != nil {
			return err
		}
	}
	failing := r.options.Post == nil
	for _, m := range r.memories {
		for !failing && len(m.Unposted) > 0 && ctx.Err() == nil {
			err := r.options.Post(ctx, m.Unposted[0])
			if err != nil {
				r.fail(err)
			}
			if failing = err != nil && !errors.Is(err, ErrEventRefused); !failing {
				m.Unposted = m.Unposted[1:]
			}
			if err := r.remember(ctx, m); err != nil {
				return err
			}
		}
		r.result.Unposted += len(m.Unposted)
	}
	return ctx.Err()
}

// remember outlives a stop, which would otherwise have an event told again.
func (r *round) remember(ctx context.Context, memories ...*watchMemory) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), answerTimeout)
	defer cancel()
	return r.session.Transact(ctx, func(q store.Tables) error {
		for _, m := range memories {
			encoded, err := json.Marshal(m)
			if err == nil && !slices.Equal(encoded, m.stored) {
				m.stored, err = encoded, q.SetWatchMemory(ctx, r.service.info.Cluster, m.vhost, encoded)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
