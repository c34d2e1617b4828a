package triage

import (
	"cmp"
	"maps"
	"slices"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

// learning is what a session knows of its queue's causes. Messages are stored with the cause that is likeliest so far,
// and settleCauses corrects the few that later messages proved wrong.
type learning struct {
	learner cause.Learner
	// given has every pair of shape and cause that the index holds.
	given map[givenCause]bool
	// noted are the ids that have a note.
	noted map[string]bool
}

type givenCause struct {
	shape int64
	cause string
}

// shapeOf reads an example under the id that it is stored with, which other masks may have made.
func shapeOf(e store.Example) cause.Shape {
	shape := cause.ShapeOf(e.Origin, cause.Root{Type: e.ErrorType, Text: e.Text})
	shape.ID = e.Shape
	return shape
}

// learnt reads the queue's shapes the first time that they are needed.
func (x *session) learnt(q store.Tables) (*learning, error) {
	if x.learning != nil {
		return x.learning, nil
	}
	l, err := x.startLearning(q)
	if err == nil {
		err = q.EachShape(x.work, x.queue.ID, func(e store.Example) {
			l.learner.Add(shapeOf(e))
			l.given[givenCause{e.Shape, e.Cause}] = true
		})
	}
	if err == nil {
		x.learning = l
	}
	return l, err
}

func (x *session) startLearning(q store.Tables) (*learning, error) {
	l := &learning{given: map[givenCause]bool{}, noted: map[string]bool{}}
	notes, err := causeNotes(x.work, q, x.queue.ID)
	for _, note := range notes {
		l.noted[note.cause] = true
	}
	return l, err
}

// giveCauses sets the shape and cause of rows that are about to be written. A row that had a cause passes its notes on.
func (x *session) giveCauses(q store.Tables, rows []store.Message, shapes []cause.Shape) error {
	l, err := x.learnt(q)
	if err != nil {
		return err
	}
	for _, shape := range shapes {
		l.learner.Add(shape)
	}
	var changes causeChanges
	for i := range rows {
		row, pattern := &rows[i], l.learner.Cause(shapes[i].ID)
		changes.add(row.Cause, pattern)
		if l.noted[row.ReleasedCause] {
			changes.add(row.ReleasedCause, pattern)
		}
		row.Shape, row.Cause = shapes[i].ID, pattern.ID
		l.given[givenCause{row.Shape, row.Cause}] = true
	}
	if err := x.setExplained(q, x.queue.ExplainedBy, true); err != nil {
		return err
	}
	return changes.save(x, q)
}

// settleCauses gives every message the cause that follows from all the queue's errors, in whatever order they came.
func (x *session) settleCauses() error {
	if !x.queue.CausesDue {
		return nil
	}
	l, err := x.learnt(x.store)
	if err != nil {
		return err
	}
	l.learner.Settle()
	var changes causeChanges
	moves, given := map[int64]string{}, make(map[givenCause]bool, len(l.given))
	for g := range l.given {
		pattern := l.learner.Cause(g.shape)
		if given[givenCause{g.shape, pattern.ID}] = true; pattern.ID != g.cause {
			changes.add(g.cause, pattern)
			moves[g.shape] = pattern.ID
		}
	}
	err = x.transact("causes", func(q store.Tables) error {
		if len(moves) > 0 {
			if err := cmp.Or(changes.save(x, q), q.MoveShapes(x.work, x.queue.ID, moves)); err != nil {
				return err
			}
		}
		// A viewer's writes pass over what is in custody or was sent, so an operator must look again.
		return x.setExplained(q, x.queue.ExplainedBy, !x.operator.canAct)
	})
	if err == nil {
		l.given = given
	}
	return err
}

func (x *session) setExplained(q store.Tables, explainedBy string, causesDue bool) error {
	x.queue.ExplainedBy, x.queue.CausesDue = explainedBy, causesDue
	return q.SetExplained(x.work, explainedBy, causesDue, x.queue.ID)
}

// causeChanges are the causes that messages are given, and those that they had.
type causeChanges struct {
	causes      map[string]store.Cause
	successions map[store.Succession]bool
}

func (c *causeChanges) add(before string, p *cause.Pattern) {
	if c.causes == nil {
		c.causes, c.successions = map[string]store.Cause{}, map[store.Succession]bool{}
	}
	c.causes[p.ID] = store.Cause{ID: p.ID, Origin: p.Origin, Pattern: p.Text, ErrorType: p.Type, Template: &p.Template}
	if before != "" && before != p.ID {
		c.successions[store.Succession{Cause: before, Successor: p.ID}] = true
	}
}

func (c *causeChanges) save(x *session, q store.Tables) error {
	if err := q.AddCauses(x.work, x.queue.ID, slices.Collect(maps.Values(c.causes))); err != nil || len(c.successions) == 0 {
		return err
	}
	return q.AddSuccessions(x.work, x.queue.ID, slices.Collect(maps.Keys(c.successions)))
}
