package triage

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/redact"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	reportTime = "2006-01-02 15:04:05"
	// Of an error or a value. What people wrote is kept whole.
	reportedBytes = 300
)

// page is Markdown in lists, which a channel shows as well as a wiki does. All text from outside goes in as a code span.
type page struct {
	strings.Builder
	manyVhosts bool
}

func (p *page) linef(format string, args ...any) { fmt.Fprintf(&p.Builder, format+"\n", args...) }

func (p *page) queue(vhost, name string) string {
	if p.manyVhosts {
		return safetext.Code(name) + " in " + safetext.Code(vhost)
	}
	return safetext.Code(name)
}

func maskedCode(text string) string { return safetext.Code(redact.Text(text)) }

func shortCode(text string) string { return safetext.Code(safetext.Cut(text, reportedBytes)) }

func codes(texts []string) string {
	spans := make([]string, len(texts))
	for i, text := range texts {
		spans[i] = safetext.Code(text)
	}
	return strings.Join(spans, ", ")
}

func clock(t time.Time) string { return t.UTC().Format(reportTime) }

func (in *incident) markdown() string {
	p := &page{manyVhosts: len(in.survey.Vhosts) > 1}
	p.linef("# Dead letters on %s\n", safetext.Code(in.info.Cluster))
	vhosts := "Vhost"
	if p.manyVhosts {
		vhosts = "Vhosts"
	}
	p.linef("%s %s, from %s to %s UTC. Made by %s, with personal data masked.",
		vhosts, codes(in.survey.Vhosts), clock(in.since), clock(in.at), safetext.Code(in.info.Operator))
	p.whatIsLeft(in)
	for _, q := range in.queues {
		p.queueStory(q)
	}
	p.linef("\n## What was done\n")
	deeds := slices.DeleteFunc(slices.Clone(in.deeds), func(d deed) bool { return d.Kind == Annotate }) // those are the notes
	if len(deeds) == 0 {
		p.linef("No action was taken in this time.")
	}
	if earlier := len(deeds) - reportedActions; earlier > 0 {
		p.linef("- %s, which `dlqctl actions` lists", output.Counted(earlier, "earlier action"))
		deeds = deeds[earlier:]
	}
	for _, d := range deeds {
		p.deed(d)
	}
	return p.String()
}

func (p *page) whatIsLeft(in *incident) {
	p.linef("\n## What is left\n")
	before := p.Len()
	for _, q := range in.queues {
		switch {
		case q.Unavailable != "":
			p.linef("- %s: unknown, since the queue does not answer", p.queue(q.Vhost, q.Name))
		case q.Ready > 0:
			p.linef("- %s: %s on the broker", p.queue(q.Vhost, q.Name), output.Counted(q.Ready, "message"))
		case q.unread != "":
			p.linef("- %s: unknown, since it could not be read", p.queue(q.Vhost, q.Name))
		}
	}
	for _, c := range in.custody {
		name := (&page{manyVhosts: p.manyVhosts || c.Vhost != in.info.Vhost}).queue(c.Vhost, c.Queue)
		p.linef("- %s: **%s in custody**, with the only copies in %s. To put back: %s",
			name, output.Counted(c.Count, "message"), safetext.Code(in.info.Store), safetext.Code(c.Restore))
	}
	for _, d := range in.deeds {
		if d.State != Finished && d.Kind != protecting {
			p.linef("- %s: %s %s is unfinished (%s)", p.queue(d.Vhost, d.Queue), d.Kind, safetext.Code(d.ID), d.State)
		}
	}
	for _, failure := range in.survey.Failures {
		p.linef("- Unknown: %s", maskedCode(failure.Error()))
	}
	switch {
	case p.Len() == before && !in.info.HasManagement:
		p.linef("No dead letter waits in the queues that are known without the management API, and none is in custody.")
	case p.Len() == before:
		p.linef("No dead letter waits, and none is in custody.")
	case !in.info.HasManagement:
		p.linef("- Unknown: queues that were never opened by name, since there is no management API to list them")
	case len(in.custody) == 0:
		p.linef("- Nothing is in custody")
	}
	if len(in.survey.Closed) > 0 {
		p.linef("\nThis leaves out %s, which the login may not use.", output.Counted(len(in.survey.Closed), "other vhost"))
	}
}

func (p *page) queueStory(q queueStory) {
	p.linef("\n## %s\n", p.queue(q.Vhost, q.Name))
	var status []string
	if q.unread != "" {
		status = append(status, "Not read now: "+maskedCode(q.unread)+".")
	}
	switch q.scan.Coverage() {
	case NotScanned:
		status = append(status, "It has not been scanned.")
	case HeadOnly:
		status = append(status, fmt.Sprintf("The scan at %s saw only %s of %s.", clock(q.scan.At), output.Number(q.scan.Seen), output.Counted(q.scan.Depth, "message")))
	case Overlapped:
		status = append(status, "Scanned at "+clock(q.scan.At)+", while another reader may have held some of it.")
	case Whole:
		status = append(status, "Scanned at "+clock(q.scan.At)+".")
	}
	p.linef("%s", strings.Join(status, " "))
	if len(q.causes) > 0 {
		p.linef("")
	}
	for _, c := range q.causes[:min(len(q.causes), reportedCauses)] {
		p.cause(c)
	}
	if len(q.causes) > reportedCauses {
		count, left := 0, 0
		for _, c := range q.causes[reportedCauses:] {
			count, left = count+c.Count, left+c.left
		}
		p.linef("- **%s** died of %s, %s left", output.Number(count), output.Counted(len(q.causes)-reportedCauses, "smaller cause"), output.Number(left))
	}
	if len(q.notes) > 0 {
		p.linef("\nNotes:\n")
	}
	for _, note := range q.notes {
		on := output.Counted(note.messages, "message")
		if note.cause != "" {
			on = "cause " + safetext.Code(note.cause)
		}
		if note.decision != "" {
			on += ", marked " + safetext.Code(note.decision)
		}
		if strings.TrimSpace(note.Text) != "" {
			on += ": " + maskedCode(note.Text)
		}
		p.linef("- %s, %s on %s", clock(note.At), safetext.Code(note.Actor), on)
	}
}

func (p *page) cause(c causeStory) {
	p.linef("- **%s** died, %s left: %s", output.Number(c.Count), output.Number(c.left), shortCode(c.Summary()))
	from := ""
	if c.Origin != "" {
		from = ", from " + shortCode(c.Origin)
	}
	p.linef("  - Cause %s%s. First failure %s, last %s%s", safetext.Code(c.ID), from, clock(c.FirstSeen), clock(c.LastSeen), map[TimeSource]string{
		TimeOfMessage: " (or later: these are the messages' own timestamps)", TimeOfScan: " (or earlier: this is when scans first saw them)",
	}[c.timeSource])
	for _, f := range c.shared {
		elsewhere := ""
		if f.ShareElsewhere > 0 {
			elsewhere = fmt.Sprintf(", and %s of the others", percent(f.ShareElsewhere))
		}
		p.linef("  - %s is %s in %s of them%s", shortCode(f.Field), shortCode(f.Value), percent(f.Share), elsewhere)
	}
}

// percent says 100% only of all, and 0% only of none.
func percent(share float64) string {
	if share > 0 && share < 1 {
		share = min(max(share, 0.01), 0.99)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

func (p *page) deed(d deed) {
	what := fmt.Sprintf("%s %s on %s", d.Kind, safetext.Code(d.ID), p.queue(d.Vhost, d.Queue))
	switch d.Kind {
	case protecting:
		what = "protect on " + p.queue(d.Vhost, d.Queue)
	case Prune:
		what = "prune " + safetext.Code(d.ID)
	}
	if d.options.Selection != "" {
		what += ", selecting " + maskedCode(d.options.Selection)
	}
	if d.options.To != "" {
		what += ", to " + safetext.Code(d.options.To)
	}
	if d.options.JQ != "" {
		what += ", rewritten by " + shortCode(d.options.JQ)
	}
	if d.options.Canary > 0 {
		what += ", with a canary of " + output.Number(d.options.Canary)
	}
	p.linef("- %s, %s: %s", clock(d.StartedAt), safetext.Code(d.Actor), what)
	if d.Reason != "" {
		p.linef("  - Why: %s", maskedCode(d.Reason))
	}
	p.linef("  - %s", d.outcome())
	for _, r := range d.returns[:min(len(d.returns), reportedCauses)] {
		p.linef("    - %s in %s, cause %s: %s", output.Number(r.Count), safetext.Code(r.Queue), safetext.Code(r.Cause), shortCode(r.Summary()))
	}
	if more := len(d.returns) - reportedCauses; more > 0 {
		p.linef("    - and %s", output.Counted(more, "smaller cause"))
	}
}

func (d deed) outcome() string {
	text := strings.ToUpper(string(d.State[:1])) + string(d.State[1:])
	switch {
	case d.Kind != protecting:
		text += fmt.Sprintf(": %s of %s %s", output.Number(d.Done), output.Number(d.Selected), kinds[d.Kind].past)
	case d.State == Finished:
		text += ": a policy lifts its delivery limit, and must stay"
	}
	if d.Failed > 0 {
		text += ", " + output.Number(d.Failed) + " failed"
	}
	if d.InDoubt > 0 {
		text += ", " + output.Number(d.InDoubt) + " may be duplicates"
	}
	if d.Detail != "" {
		text += " (" + maskedCode(d.Detail) + ")"
	}
	switch {
	case d.CameBack > 0:
		text += ". **" + d.CameBackText() + "**"
	case d.Kind.revives() && d.Done > 0:
		text += ". No scan has found any of them again"
	}
	return text
}
