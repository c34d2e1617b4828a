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
	queuesInterval = 2 * time.Second
	// The trend is the change over this long.
	trendWindow = time.Minute
)

// queues is the first screen. It polls, and touches no message.
type queues struct {
	c           *console
	read        loader
	all         []triage.Queue
	vhostErrors []error // vhosts
	depths      map[string][]sample
	table       table[triage.Queue]
	known       knownCauses

	filter                       string
	showingEmpty, withWorkQueues bool
	hiddenEmpty                  int
}

// sample is a count at a time.
type sample struct {
	at    time.Time
	count int
}

// addSample adds a sample, and drops those that are older than the window.
func addSample(samples []sample, count int, window time.Duration) []sample {
	samples = slices.DeleteFunc(samples, func(s sample) bool { return time.Since(s.at) > window })
	return append(samples, sample{time.Now(), count})
}

func newQueues(c *console) *queues {
	q := &queues{c: c}
	q.table.key = keyOf
	q.table.columns = []column[triage.Queue]{
		{title: "QUEUE", maxWidth: 40, cell: func(row triage.Queue) span {
			if waitingCount(row) == 0 {
				return span{muted, row.Name}
			}
			return span{plain, row.Name}
		}},
		{title: "KIND", maxWidth: 7, dropOrder: 6, cell: func(row triage.Queue) span { return span{muted, when(q.withWorkQueues, row.Kind)} }},
		{title: "DEPTH", maxWidth: 13, right: true, cell: func(row triage.Queue) span {
			if row.Unavailable != "" {
				return span{bad, "?"}
			}
			return span{strong, output.Number(row.Ready)}
		}},
		{title: "UNACKED", maxWidth: 13, right: true, dropOrder: 5, cell: func(row triage.Queue) span { return span{muted, nonZero(unacked(row))} }},
		{title: "CUSTODY", maxWidth: 13, right: true, dropOrder: 1, cell: func(row triage.Queue) span { return span{marked, nonZero(row.InCustody)} }},
		{title: "LAST MINUTE", maxWidth: 13, right: true, dropOrder: 3, cell: q.trend},
		{title: "OLDEST", maxWidth: 7, right: true, dropOrder: 4, cell: func(row triage.Queue) span {
			oldest := q.known.of(row).oldest
			return ageSpan(oldest.FailedAt, oldest.TimeSource)
		}},
		{title: "LARGEST CAUSE", minWidth: 26, cell: q.known.largest},
	}
	if c.allVhosts {
		q.table.columns = slices.Insert(q.table.columns, 0,
			column[triage.Queue]{title: "VHOST", maxWidth: 16, cell: func(row triage.Queue) span { return span{accent, row.Vhost} }})
	}
	return q
}

// waitingCount leaves out what is unacknowledged: that number is seconds older than the others, and would count a scan twice.
func waitingCount(q triage.Queue) int { return q.Ready + q.InCustody }

func unacked(q triage.Queue) int { return *cmp.Or(q.Unacked, new(0)) }

// originSpan says whether anything would take the queue's messages if they were redriven.
func originSpan(q triage.Queue) span {
	from := "Fed by " + strings.Join(q.Origins, ", ")
	switch {
	case len(q.Origins) == 0:
		return span{}
	case q.OriginConsumers == nil:
		return span{plain, from + "."}
	case *q.OriginConsumers == 0:
		return span{warning, from + ", where no consumer is running."}
	}
	return span{good, from + ", with " + output.Counted(*q.OriginConsumers, "consumer") + "."}
}

// trend is how the queue has grown or shrunk over the last minute, as far as the console has seen it.
func (q *queues) trend(row triage.Queue) span {
	samples := q.depths[keyOf(row)]
	if len(samples) < 2 {
		return span{}
	}
	switch change := samples[len(samples)-1].count - samples[0].count; {
	case change > 0:
		return span{bad, "+" + output.Number(change)}
	case change < 0:
		return span{good, "−" + output.Number(-change)}
	}
	return span{}
}

func (*queues) breadcrumb() string { return "Queues" }
func (*queues) scope() scope       { return onQueues }

func (q *queues) stopReads() {
	q.read.stop()
	q.known.read.stop()
}

func (q *queues) startReads() {
	if q.read.pollDue(queuesInterval) {
		q.loadQueues()
	}
	q.known.loadMissing(q.c, q.table.visible())
}

func (q *queues) refresh() {
	q.known.expire()
	q.loadQueues()
}

func (q *queues) loadQueues() {
	load(q.c, &q.read, q.c.queueLister(q.withWorkQueues),
		func(survey triage.Survey) {
			all := survey.Queues
			q.vhostErrors, q.c.vhosts = survey.Failures, survey.Vhosts
			depths := make(map[string][]sample, len(all))
			for _, queue := range all {
				depths[keyOf(queue)] = addSample(q.depths[keyOf(queue)], waitingCount(queue), trendWindow)
			}
			q.all, q.depths = all, depths
			q.applyFilter()
		})
}

func (q *queues) applyFilter() {
	var rows []triage.Queue
	q.hiddenEmpty = 0
	for _, queue := range q.all {
		switch {
		case !strings.Contains(strings.ToLower(when(q.c.allVhosts, queue.Vhost+" ")+queue.Name), strings.ToLower(q.filter)):
		case waitingCount(queue)+unacked(queue) == 0 && !q.showingEmpty && q.filter == "":
			q.hiddenEmpty++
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
	q.applyFilter()
}

func (q *queues) applies(cmd command) bool {
	row, _ := q.table.current()
	switch cmd {
	case back:
		return q.filter != ""
	case restore:
		return q.restorable() != nil
	case collect, protect:
		return row.Ready > 0
	case showEmpty:
		return q.hiddenEmpty > 0 || q.showingEmpty
	case showAllCauses:
		return slices.ContainsFunc(q.all, func(queue triage.Queue) bool { return waitingCount(queue) > 0 })
	case openSwitcher:
		return q.c.info.HasManagement || len(q.c.contexts) > 0
	case filter, reload, includeMore, openByName, prune:
		return true
	}
	return q.table.applies(cmd)
}

// restorable is the queue under the cursor if it has messages in custody, or else the first that has.
// It goes by what the header says, which may be newer than the list.
func (q *queues) restorable() (first *triage.Custody) {
	c := q.c
	row, _ := q.table.current()
	for _, held := range c.custody.queues {
		if held.Vhost == row.Vhost && held.Queue == row.Name {
			return &held
		}
		if first == nil && (c.allVhosts || held.Vhost == c.info.Vhost) {
			first = &held
		}
	}
	return first
}

func (q *queues) press(cmd command) {
	c := q.c
	switch cmd {
	case back:
		q.setFilter("")
	case filter:
		c.openFilter(filterSyntax{example: "part of a name", instant: true}, q.filter, q.setFilter)
	case reload:
		q.refresh()
	case showEmpty:
		q.showingEmpty = !q.showingEmpty
		q.applyFilter()
	case includeMore:
		q.withWorkQueues = !q.withWorkQueues
		q.refresh()
	case openByName, prune:
		if row, found := q.table.current(); found {
			c.useVhost(row.Vhost)
		}
		if cmd == prune {
			c.askPrune()
		} else {
			q.askName()
		}
	case showAllCauses:
		c.push(newAllCauses(c))
	case openSwitcher:
		c.push(newSwitcher(c))
	case restore:
		if queue := q.restorable(); queue != nil {
			c.askRestore(c.service.InVhost(queue.Vhost), queue.Queue)
		} else {
			c.showFlash(warning, "Nothing here was collected. To undo a discard, open its queue and filter by state:discarded.")
		}
	case open, copyText, protect, collect, importFile:
		if row, found := q.table.choose(); found {
			c.useVhost(row.Vhost)
			q.pressOnRow(row.Name, cmd)
		}
	default:
		q.table.move(cmd)
	}
}

func (q *queues) pressOnRow(queue string, cmd command) {
	switch cmd {
	case open:
		q.c.openQueue(queue)
	case copyText:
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
		title: "Open a queue", text: dialogText("Any queue" + when(vhost.hidden, " in this vhost") + ", listed or not."),
		fields: []*field{name, vhost}, enterConfirms: true, noVhost: true,
		buttons: []button{cancelButton, {label: "Open", press: func() {
			if name.value() != "" {
				if !vhost.hidden && vhost.value() != "" {
					q.c.useVhost(vhost.value())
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
		hints: []hint{
			{open, "open"}, {restore, "restore"}, {showAllCauses, "all causes"}, {openSwitcher, "switch"}, {filter, "filter"}, {quit, "quit"},
			{showEmpty, "empty ones"}, {openByName, "by name"}, {includeMore, "work queues"}, {protect, "protect"}, {collect, "collect"},
		},
		body: func(height int) []string {
			if len(q.table.rows) == 0 {
				return q.empty(width)
			}
			if q.hiddenEmpty == 0 {
				return q.table.view(t, width, height)
			}
			return append(q.table.view(t, width, height-1), t.paint(muted, "   and "+output.Counted(q.hiddenEmpty, "empty queue")+": z shows them"))
		},
	}
	if !q.read.loaded {
		return p
	}
	for _, err := range q.vhostErrors {
		p.notices = append(p.notices, span{bad, capitalise(err.Error())})
	}
	total := 0
	for _, queue := range q.all {
		total += waitingCount(queue)
	}
	p.freshness = span{muted, "updated " + output.Age(q.lastRead()) + " ago"}
	p.summary = output.Counted(total, "message")
	p.badge = span{muted, when(q.withWorkQueues, "with work and retry queues")}
	if row, found := q.table.current(); found {
		p.rows, p.details = len(q.table.rows)+min(q.hiddenEmpty, 1), q.details(row, width)
	}
	return p
}

func (q *queues) details(row triage.Queue, width int) []string {
	t, origin := q.c.theme, originSpan(row)
	lines := []string{t.paint(strong, row.Name) + t.paint(muted, " · "+joinWithDots("vhost "+row.Vhost, kindWords[row.Kind],
		when(row.Consumers > 0, "read by "+output.Counted(row.Consumers, "consumer"))))}
	if origin.text != "" {
		lines = append(lines, t.paint(origin.tone, origin.text))
	}
	if row.Unavailable != "" {
		return append(lines, t.wrap(bad, capitalise(row.Unavailable), width)...)
	}
	return append(lines, q.known.lines(t, row, width)...)
}

var kindWords = map[string]string{"dlq": "dead-letter queue", "parking": "parking lot", "retry": "retry queue", "work": "work queue"}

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
		return t.emptyScreen(width, span{muted, "Reading the queues…"})
	case q.filter != "":
		return t.emptyScreen(width, span{strong, fmt.Sprintf("No queue's name holds %q.", q.filter)},
			"Esc clears the filter, w includes work and retry queues, and o opens a queue by its name.", unlisted)
	case len(q.vhostErrors) > 0:
		return t.emptyScreen(width, span{warning, "No dead letters in the vhosts that could be read."})
	case q.hiddenEmpty > 0:
		return t.emptyScreen(width, span{good, "No dead letters."},
			"Press z to list the "+output.Counted(q.hiddenEmpty, "empty queue")+", or o to open another by its name.", unlisted)
	}
	return t.emptyScreen(width, span{strong, "No dead-letter queue or parking lot was found in " + when(q.c.allVhosts, "any") + when(!q.c.allVhosts, "this") + " vhost."},
		"Press o to open a queue by its name, or w to include work and retry queues.", unlisted)
}
