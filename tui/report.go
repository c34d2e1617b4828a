package tui

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
	"github.com/dlqctl/dlqctl/triage"
)

// reportScreen writes the incident's report to a file in the working directory, and shows it.
type reportScreen struct {
	c          *console
	read       loader
	report     savedReport
	scroll     scroller
	lines      []string
	laidOutFor layoutKey
}

type savedReport struct {
	triage.Report
	file    string
	saveErr error
}

// mayReport is false for a login that cannot write the report's audit entry.
func (c *console) mayReport() bool { return c.info.CanAct }

func (*reportScreen) breadcrumb() string { return "Report" }
func (*reportScreen) scope() scope       { return onReport }
func (*reportScreen) startReads()        {}
func (s *reportScreen) stopReads()       { s.read.stop() }

// refresh makes the report only once: each one is audited, and is a file.
func (s *reportScreen) refresh() {
	if !s.read.started.IsZero() {
		return
	}
	c, service, options := s.c, s.c.service, triage.ReportOptions{AllVhosts: s.c.allVhosts}
	load(c, &s.read, func(ctx context.Context) (saved savedReport, err error) {
		if saved.Report, err = service.Report(ctx, options); err != nil {
			return saved, err
		}
		if saved.file, saved.saveErr = saveReport(saved.Markdown, time.Now()); saved.saveErr == nil {
			c.callbacks.post(func() { c.reports = append(c.reports, saved.file) })
		}
		return saved, nil
	}, func(saved savedReport) { s.report = saved })
}

// saveReport never writes over a file.
func saveReport(markdown string, now time.Time) (string, error) {
	for n := 1; ; n++ {
		path, err := filepath.Abs(now.Format("incident-20060102-150405") + when(n > 1, fmt.Sprint("-", n)) + ".md")
		if err != nil {
			return "", err
		}
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if errors.Is(err, fs.ErrExist) {
			continue
		} else if err != nil {
			return "", err
		}
		_, err = file.WriteString(markdown)
		return path, errors.Join(err, file.Close())
	}
}

func (s *reportScreen) applies(cmd command) bool { return cmd == back || s.read.loaded }

func (s *reportScreen) press(cmd command) {
	switch {
	case cmd == back:
		s.c.pop()
	case cmd == copyText && s.read.loaded:
		s.c.copy("the report", safetext.Block(s.report.Markdown))
	default:
		s.scroll.move(cmd)
	}
}

func (s *reportScreen) pane(width int) pane {
	t := s.c.theme
	p := pane{position: s.scroll.position, hints: []hint{{copyText, "copy"}, {down, "scroll"}, {back, "back"}, {quit, "quit"}}}
	switch {
	case s.read.err != nil:
		p.body = func(int) []string {
			return t.emptyScreen(width, span{bad, "No report was made."}, capitalise(s.read.err.Error())+".", "Press esc to go back.")
		}
		return p
	case !s.read.loaded:
		p.body = func(int) []string {
			return t.emptyScreen(width, span{muted, "Scanning the queues, and writing the report…"})
		}
		return p
	case s.report.saveErr != nil:
		p.notices = []span{{bad, "It could not be saved: " + s.report.saveErr.Error() + ". Press y to copy it."}}
	default:
		p.badge = span{good, "saved as " + filepath.Base(s.report.file)}
	}
	for _, err := range s.report.Failures {
		p.notices = append(p.notices, span{bad, capitalise(err.Error())})
	}
	if wanted := (layoutKey{theme: t, width: width}); s.laidOutFor != wanted {
		s.lines, s.laidOutFor = nil, wanted
		for _, line := range strings.Split(strings.TrimSpace(s.report.Markdown), "\n") {
			of := plain
			if strings.HasPrefix(line, "#") {
				of = heading
			}
			s.lines = append(s.lines, t.wrap(of, line, width)...)
		}
	}
	p.body = func(height int) []string { return s.scroll.window(s.lines, height) }
	return p
}
