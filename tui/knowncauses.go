package tui

import (
	"context"
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	knownCausesInterval = 15 * time.Second
	knownCausesKept     = 12
	knownActions        = 50 // of the vhost
)

// knownCauses is what earlier scans found in the queues on the screen. It asks only the store.
type knownCauses struct {
	read    loader
	byQueue map[string]queueCauses
}

type queueCauses struct {
	causes  []triage.Cause // the largest
	more    int            // causes than those
	total   int            // of messages
	scan    triage.Scan
	oldest  triage.Message
	actions []triage.Action // the newest first
	readAt  time.Time
}

func (k *knownCauses) of(row triage.Queue) queueCauses {
	if waitingCount(row) == 0 {
		return queueCauses{}
	}
	return k.byQueue[keyOf(row)]
}

func (k *knownCauses) expire() {
	k.read.stop()
	for key, known := range k.byQueue {
		known.readAt = known.readAt.Add(-knownCausesInterval)
		k.byQueue[key] = known
	}
}

// loadMissing reads one queue at a time, the one that has waited longest first.
func (k *knownCauses) loadMissing(c *console, visible []triage.Queue) {
	stale := slices.DeleteFunc(slices.Clone(visible), func(row triage.Queue) bool {
		return waitingCount(row) == 0 || time.Since(k.of(row).readAt) < knownCausesInterval
	})
	if len(stale) == 0 || !k.read.mayStart() {
		return
	}
	row := slices.MinFunc(stale, func(a, b triage.Queue) int { return k.of(a).readAt.Compare(k.of(b).readAt) })
	service := c.service.InVhost(row.Vhost)
	load(c, &k.read, func(ctx context.Context) (queueCauses, error) { return readQueueCauses(ctx, service, row.Name) },
		func(known queueCauses) {
			if k.byQueue == nil {
				k.byQueue = map[string]queueCauses{}
			}
			k.byQueue[keyOf(row)] = known
		})
}

func readQueueCauses(ctx context.Context, service *triage.Service, queue string) (known queueCauses, err error) {
	if known.scan, err = service.LastScan(ctx, queue); err != nil {
		return known, err
	}
	causes, err := service.Causes(ctx, queue, "")
	if err != nil {
		return known, err
	}
	for _, cause := range causes {
		known.total += cause.Count
	}
	known.causes = slices.Clone(causes[:min(len(causes), knownCausesKept)])
	known.more = len(causes) - len(known.causes)
	if known.actions, err = service.Actions(ctx, knownActions); err != nil {
		return known, err
	}
	known.actions = slices.DeleteFunc(known.actions, func(a triage.Action) bool { return a.Queue != queue })
	oldest, err := service.Messages(ctx, triage.Query{Queue: queue, Sort: triage.ByFailedAt, Limit: 1})
	if known.readAt = time.Now(); len(oldest) > 0 {
		known.oldest = oldest[0]
	}
	return known, err
}

func (k *knownCauses) largest(row triage.Queue) span {
	switch known := k.of(row); {
	case len(known.causes) > 0:
		return causeSpan(known.causes[0])
	case !known.readAt.IsZero():
		return span{muted, "not scanned yet"}
	}
	return span{}
}

// lines lists one queue's causes.
func (k *knownCauses) lines(t *theme, row triage.Queue, width int) []string {
	known := k.of(row)
	switch {
	case known.readAt.IsZero():
		return nil
	case len(known.causes) == 0:
		return append([]string{""}, t.wrap(plain, "Press Enter to see why these messages failed, or c for the causes of every queue. "+
			"A scan copies the messages and gives them all back. Where even that could do harm, dlqctl says so first.", min(width, 100))...)
	}
	about := when(!known.scan.At.IsZero(), "as scanned "+output.Age(known.scan.At)+" ago")
	if known.total != waitingCount(row) {
		about = joinWithDots(about, output.Number(known.total)+" then, "+output.Number(waitingCount(row))+" now")
	}
	lines := []string{"", t.paint(heading, "Causes  ") + t.paint(muted, about)}
	countWidth := len(output.Number(known.causes[0].Count))
	for _, cause := range known.causes {
		count, name := output.Number(cause.Count), causeSpan(cause)
		lines = append(lines, t.paint(strong, spaces(countWidth-len(count))+count)+"  "+t.bar(cause.Count, known.total, 10)+"  "+t.paint(name.tone, cellText(name)))
	}
	lines = append(lines, t.paint(muted, when(known.more > 0, "and "+output.Number(known.more)+" more")))
	if len(known.actions) > 0 {
		lines = append(lines, t.paint(heading, "Done so far"))
	}
	for _, a := range known.actions {
		lines = append(lines, t.paint(muted, localTime(a.StartedAt)+" ")+t.paint(accent, a.Actor+" ")+t.paint(stateTones[a.State], string(a.Kind)+" "+string(a.State))+
			t.paint(plain, " · "+joinWithDots(countsText(a), a.Reason)))
	}
	return lines
}
