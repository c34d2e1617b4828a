package tui

import (
	"context"
	"slices"

	"github.com/dlqctl/dlqctl/triage"
)

// The window holds at most this many pages, however long the list is.
const windowPages = 4

// pager keeps a table on a small window of a long list, and reads the next page before the cursor gets there.
type pager struct {
	c     *console
	query triage.Query
	table table[triage.Message]
	read  loader

	before *triage.Message // the row just before the window; nil at the start of the list
	atEnd  bool
	// offset is how many rows come before the window, or -1 when that is not known.
	offset int
}

// pageSize is two screens.
func (p *pager) pageSize() int { return 2 * max(p.c.height, minScreenHeight) }

// fetch reads up to limit rows from a row on, and hands them over in the order of the list.
func (p *pager) fetch(from *triage.Message, backwards bool, limit int, then func(rows []triage.Message, more bool)) {
	query, service := p.query, p.c.service
	query.After, query.Limit, query.Descending = from, limit, query.Descending != backwards
	load(p.c, &p.read, func(ctx context.Context) ([]triage.Message, error) { return service.Messages(ctx, query) },
		func(rows []triage.Message) {
			if backwards {
				slices.Reverse(rows)
			}
			then(rows, len(rows) == limit)
		})
}

// restart shows the first page of a query that has changed.
func (p *pager) restart() {
	p.table.clear()
	p.before, p.atEnd, p.offset = nil, false, 0
	p.reload()
}

// reload reads the window again. The cursor stays on its message if that is still listed.
func (p *pager) reload() {
	p.fetch(p.before, false, max(p.pageSize(), len(p.table.rows)), func(rows []triage.Message, more bool) {
		p.table.setRows(rows)
		p.atEnd = !more
		if len(rows) == 0 && p.before != nil {
			p.toEnd()
		}
	})
}

func (p *pager) toStart() {
	p.fetch(nil, false, p.pageSize(), func(rows []triage.Message, more bool) {
		p.before, p.atEnd, p.offset = nil, !more, 0
		p.table.setRows(rows)
		p.table.move(first)
	})
}

func (p *pager) toEnd() {
	p.fetch(nil, true, p.pageSize(), func(rows []triage.Message, more bool) {
		p.atEnd, p.offset = true, -1
		p.table.setRows(p.setWindowStart(rows, more))
		p.table.move(last)
	})
}

// setWindowStart takes rows that were read backwards. If the list has more, their first becomes the row before the window.
func (p *pager) setWindowStart(rows []triage.Message, more bool) []triage.Message {
	if !more {
		p.before, p.offset = nil, 0
		return rows
	}
	before := rows[0]
	p.before = &before
	return rows[1:]
}

func (p *pager) move(cmd command) {
	switch {
	case cmd == first && (p.before != nil || p.read.busy()):
		p.toStart()
	case cmd == last && !p.atEnd:
		p.toEnd()
	default:
		p.table.move(cmd)
	}
}

// startReads extends the window on the side that the cursor is near.
func (p *pager) startReads() {
	rows, margin := p.table.rows, p.pageSize()/2
	switch {
	case p.read.needsLoad():
		p.reload()
	case p.read.busy() || p.read.err != nil || len(rows) == 0:
	case !p.atEnd && len(rows)-p.table.cursor <= margin:
		p.fetch(&rows[len(rows)-1], false, p.pageSize(), p.appendPage)
	case p.before != nil && p.table.cursor < margin:
		p.fetch(&rows[0], true, p.pageSize(), p.prependPage)
	}
}

func (p *pager) appendPage(page []triage.Message, more bool) {
	rows := slices.Concat(p.table.rows, page)
	if extra := min(len(rows)-windowPages*p.pageSize(), p.table.top); extra > 0 {
		before := rows[extra-1]
		p.before, rows = &before, rows[extra:]
		if p.offset >= 0 {
			p.offset += extra
		}
	}
	p.atEnd = !more
	p.table.setRows(rows)
}

func (p *pager) prependPage(page []triage.Message, more bool) {
	page = p.setWindowStart(page, more)
	if more && p.offset >= 0 {
		p.offset = max(-1, p.offset-len(page))
	}
	rows := slices.Concat(page, p.table.rows)
	if keep := max(windowPages*p.pageSize(), len(page)+p.table.top+p.table.height); len(rows) > keep {
		rows, p.atEnd = rows[:keep], false
	}
	p.table.pinned = true
	p.table.setRows(rows)
}

// updateOffset works out the offset from the length of the list, or forgets it if rows may have left before the window.
func (p *pager) updateOffset(total int, changed bool) {
	switch {
	case p.before == nil:
	case p.atEnd:
		p.offset = max(-1, total-len(p.table.rows))
	case changed:
		p.offset = -1
	}
}
