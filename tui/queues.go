package tui

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/triage"
)

const (
	queuesEvery = 2 * time.Second
	// The trend is the change over this long.
	trendWindow = time.Minute
)

// queues is the first screen. It polls, and touches no message.
type queues struct {
	c      *console
	read   loader
	all    []triage.Queue
	unread []error // vhosts
	depths map[string][]sample
	table  table[triage.Queue]

	filter          string
	unfolded, every bool
	folded          int
}

// sample is a count at a time.
type sample struct {
	at    time.Time
	count int
}

// recent adds a sample, and drops those that are older than the window.
func recent(samples []sample, count int, window time.Duration) []sample {
	samples = slices.DeleteFunc(samples, func(s sample) bool { return time.Since(s.at) > window })
	return append(samples, sample{time.Now(), count})
}

func newQueues(c *console) *queues {
	q := &queues{c: c}
	q.table.key = keyOf
	q.table.columns = []column[triage.Queue]{
		{title: "QUEUE", least: 30, cell: func(row triage.Queue) span {
			if held(row) == 0 {
				return span{muted, row.Name}
			}
			return span{plain, row.Name}
		}},
		{title: "KIND", most: 7, expendable: 5, cell: func(row triage.Queue) span { return span{muted, row.Kind} }},
		{title: "DEPTH", most: 13, right: true, cell: func(row triage.Queue) span { return span{strong, output.Number(row.Ready)} }},
		{title: "UNACKED", most: 13, right: true, expendable: 4, cell: func(row triage.Queue) span { return span{muted, nonZero(unacked(row))} }},
		{title: "TREND", least: 7, most: 11, expendable: 2, cell: q.trend},
		{title: "OLDEST", most: 7, right: true, expendable: 3, cell: func(row triage.Queue) span { return span{plain, cmp.Or(output.Age(row.Oldest), "–")} }},
		{title: "CUSTODY", most: 13, right: true, expendable: 1, cell: func(row triage.Queue) span { return span{marked, nonZero(row.InCustody)} }},
		{title: "ORIGIN HAS", most: 14, cell: originConsumers},
	}
	if c.allVhosts {
		q.table.columns[0].least = 24
		q.table.columns = slices.Insert(q.table.columns, 0,
			column[triage.Queue]{title: "VHOST", most: 16, cell: func(row triage.Queue) span { return span{accent, row.Vhost} }})
	}
	return q
}

// held leaves out what is unacknowledged: that number is seconds older than the others, and would count a scan twice.
func held(q triage.Queue) int { return q.Ready + q.InCustody }

func unacked(q triage.Queue) int { return *cmp.Or(q.Unacked, new(0)) }

func originConsumers(q triage.Queue) span {
	switch {
	case q.OriginConsumers == nil:
		return span{muted, "–"}
	case *q.OriginConsumers == 0:
		return span{warning, "no consumer"}
	}
	return span{good, output.Counted(*q.OriginConsumers, "consumer")}
}

func (q *queues) trend(row triage.Queue) span {
	samples := q.depths[keyOf(row)]
	if len(samples) < 2 {
		return span{muted, "…"}
	}
	switch change := samples[len(samples)-1].count - samples[0].count; {
	case change > 0:
		return span{bad, "▲ " + output.Number(change)}
	case change < 0:
		return span{good, "▼ " + output.Number(-change)}
	}
	return span{muted, "steady"}
}

func (*queues) crumb() string { return "Queues" }
func (*queues) scope() scope  { return onQueues }
func (q *queues) leave()      { q.read.stop() }

func (q *queues) settle() {
	if q.read.due(queuesEvery) {
		q.refresh()
	}
}

func (q *queues) refresh() {
	load(q.c, &q.read, q.c.surveyor(q.every),
		func(survey triage.Survey) {
			all := survey.Queues
			q.unread, q.c.vhosts = survey.Failures, survey.Vhosts
			depths := make(map[string][]sample, len(all))
			for _, queue := range all {
				depths[keyOf(queue)] = recent(q.depths[keyOf(queue)], held(queue), trendWindow)
			}
			q.all, q.depths = all, depths
			q.sift()
		})
}

func (q *queues) sift() {
	var rows []triage.Queue
	q.folded = 0
	for _, queue := range q.all {
		switch {
		case !strings.Contains(strings.ToLower(when(q.c.allVhosts, queue.Vhost+" ")+queue.Name), strings.ToLower(q.filter)):
		case held(queue)+unacked(queue) == 0 && !q.unfolded && q.filter == "":
			q.folded++
		default:
			rows = append(rows, queue)
		}
	}
	q.table.setRows(rows)
}

func (q *queues) setFilter(text string) {
	// A search starts at its fullest match, while clearing it keeps the cursor on what was found.
	if q.filter = text; text != "" {
		q.table.clear()
	}
	q.sift()
}

func (q *queues) press(cmd command) {
	c := q.c
	switch cmd {
	case back:
		q.setFilter("")
	case filter:
		c.openFilter(grammar{example: "part of a name", instant: true}, q.filter, q.setFilter)
	case reload:
		q.refresh()
	case unfold:
		q.unfolded = !q.unfolded
		q.sift()
	case widen:
		q.every = !q.every
		q.refresh()
	case openByName, prune:
		if row, found := q.table.current(); found {
			c.enter(row.Vhost)
		}
		if cmd == prune {
			c.askPrune()
		} else {
			q.askName()
		}
	case open, yank, protect, collect, restore, importFile:
		if row, found := q.table.choose(); found {
			c.enter(row.Vhost)
			q.pressOn(row.Name, cmd)
		}
	default:
		q.table.move(cmd)
	}
}

func (q *queues) pressOn(queue string, cmd command) {
	switch cmd {
	case open:
		q.c.openQueue(queue)
	case yank:
		q.c.copy("the queue's name", queue)
	default:
		q.c.actOnQueue(cmd, queue)
	}
}

func (q *queues) askName() {
	name := textField("Queue", "", "its exact name", "")
	vhost := textField("Vhost", q.c.info.Vhost, "", "")
	vhost.hidden = !q.c.allVhosts
	q.c.dialog = &dialog{
		title: "Open a queue", text: prose("Any queue" + when(vhost.hidden, " in this vhost") + ", listed or not."),
		fields: []*field{name, vhost}, harmless: true, nowhere: true,
		buttons: []button{cancelButton, {label: "Open", press: func() {
			if name.value() != "" {
				if !vhost.hidden && vhost.value() != "" {
					q.c.enter(vhost.value())
				}
				q.c.openQueue(name.value())
			}
		}}},
	}
}

func (q *queues) pane(width int) pane {
	t := q.c.theme
	p := pane{
		filter: q.filter, err: q.read.err, position: q.table.position,
		hints: []hint{{open, "open"}, {filter, "filter"}, {unfold, "empty ones"}, {openByName, "by name"}, {quit, "quit"}, {widen, "work queues"}, {collect, "collect"}},
		body: func(height int) []string {
			if len(q.table.rows) == 0 {
				return q.empty(width)
			}
			if q.folded == 0 {
				return q.table.view(t, width, height)
			}
			return append(q.table.view(t, width, height-1), t.paint(muted, "   and "+output.Counted(q.folded, "empty queue")+": z shows them"))
		},
	}
	if !q.read.loaded {
		return p
	}
	for _, err := range q.unread {
		p.notices = append(p.notices, span{bad, capital(err.Error())})
	}
	total := 0
	for _, queue := range q.all {
		total += held(queue)
	}
	p.freshness = span{muted, "updated " + output.Age(q.lastRead()) + " ago"}
	p.summary = output.Counted(total, "message")
	p.badge = span{muted, when(q.every, "with work and retry queues")}
	if row, found := q.table.current(); found {
		p.details = []string{t.paint(plain, dotted(row.Name, when(len(row.Origins) > 0, "fed by "+strings.Join(row.Origins, ", ")),
			when(row.Oldest.IsZero() && row.Ready > 0, "not scanned"), when(row.Consumers > 0, "read by "+output.Counted(row.Consumers, "consumer"))))}
	}
	return p
}

func (q *queues) lastRead() time.Time {
	for _, samples := range q.depths {
		return samples[len(samples)-1].at
	}
	return q.read.ended
}

func (q *queues) empty(width int) []string {
	t := q.c.theme
	unlisted := when(!q.c.info.HasManagement, "Other queues are listed with --management-url, or RABBITMQ_MANAGEMENT_URL beside RABBITMQ_URL.")
	switch {
	case !q.read.loaded:
		return t.explain(width, span{muted, "Reading the queues…"})
	case q.filter != "":
		return t.explain(width, span{strong, fmt.Sprintf("No queue's name holds %q.", q.filter)},
			"Esc clears the filter, w includes work and retry queues, and o opens a queue by its name.", unlisted)
	case len(q.unread) > 0:
		return t.explain(width, span{warning, "No dead letters in the vhosts that could be read."})
	case q.folded > 0:
		return t.explain(width, span{good, "No dead letters."},
			"Press z to list the "+output.Counted(q.folded, "empty queue")+", or o to open another by its name.", unlisted)
	}
	return t.explain(width, span{strong, "No dead-letter queue or parking lot was found in " + when(q.c.allVhosts, "any") + when(!q.c.allVhosts, "this") + " vhost."},
		"Press o to open a queue by its name, or w to include work and retry queues.", unlisted)
}
