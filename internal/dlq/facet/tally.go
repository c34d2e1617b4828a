package facet

import (
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/dlqctl/dlqctl/internal/dlq/filter"
	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// What is tallied of hostile or huge messages is bounded.
const (
	maxValueBytes = 300
	maxFields     = 5000
	maxBodyFields = 500 // of one message
	maxElements   = 5   // of one array
	maxDepth      = 12
)

// Tally counts the values of some messages. The zero value is empty.
type Tally struct {
	messages int
	fields   map[string]*field
}

type field struct {
	name, key string // body.ship.carrier, body
	path      []string
	counts    map[string]int
	// secret is set when a neighbour named it so, as in {"name": "password", "value": …}.
	secret bool
}

// Next begins a message. The values that are added until the next call are its own.
func (t *Tally) Next() { t.messages++ }

// Messages is how many were tallied.
func (t *Tally) Messages() int { return t.messages }

// Paths returns the body paths and header names that were counted, sorted, and less any that holds personal data.
func (t *Tally) Paths() (names []string) {
	for name, f := range t.fields {
		if len(f.path) > 0 && redact.Text(name) == name {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// Add counts a value, not masked, under a filter's key and path. A message adds each value of a field once.
func (t *Tally) Add(value, key string, path ...string) {
	t.add(filter.Field(key, path...), value, key, path)
}

func (t *Tally) add(name, value, key string, path []string) *field {
	f := t.fields[name]
	if len(value) > maxValueBytes || (f == nil && (len(t.fields) == maxFields || len(name) > maxValueBytes)) {
		return nil
	}
	if f == nil {
		if t.fields == nil {
			t.fields = map[string]*field{}
		}
		f = &field{name: name, key: key, path: slices.Clone(path), counts: map[string]int{}}
		t.fields[name] = f
	}
	f.counts[value]++
	return f
}

// AddBody counts the fields of a JSON document.
func (t *Tally) AddBody(document string) {
	w := walker{tally: t, decoder: jsontext.NewDecoder(strings.NewReader(document), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))}
	w.walk("body", nil)
}

type walker struct {
	tally   *Tally
	decoder *jsontext.Decoder
	added   []*field // nil for a value that was not counted
	fields  int
	failed  bool
}

// walk reads one value, and returns its text unless it is an object or an array.
func (w *walker) walk(name string, path []string) (text string) {
	if len(path) > maxDepth {
		w.skip()
		return ""
	}
	token, err := w.decoder.ReadToken()
	if w.fields++; err != nil || w.fields > maxBodyFields {
		w.failed = true
		return ""
	}
	switch token.Kind() {
	case '{':
		w.object(name, path)
	case '[':
		for i := 0; !w.failed && w.decoder.PeekKind() != ']'; i++ {
			if step := strconv.Itoa(i); i < maxElements {
				w.walk(name+"."+step, append(path, step))
			} else {
				w.skip()
			}
		}
	default:
		if text = token.String(); len(path) > 0 {
			w.added = append(w.added, w.tally.add(name, text, "body", path))
		}
		return text
	}
	if _, err := w.decoder.ReadToken(); err != nil {
		w.failed = true
	}
	return ""
}

func (w *walker) object(name string, path []string) {
	type child struct {
		name, text string
		from, to   int // in added
	}
	children := make([]child, 0, 16)
	for !w.failed && w.decoder.PeekKind() != '}' {
		token, err := w.decoder.ReadToken()
		if err != nil {
			w.failed = true
			break
		}
		c := child{name: token.String(), from: len(w.added)}
		if slices.ContainsFunc(children, func(other child) bool { return other.name == c.name }) {
			w.skip()
			continue
		}
		c.text = w.walk(filter.Field(name, c.name), append(path, c.name))
		c.to = len(w.added)
		children = append(children, c)
	}
	var object *redact.Object
	for _, c := range children {
		// No other field is hidden by its neighbours, and judging every name of every message would double the work.
		if !strings.EqualFold(c.name, "name") && !strings.EqualFold(c.name[:min(len(c.name), len("value"))], "value") {
			continue
		}
		if object == nil {
			object = &redact.Object{}
			for _, neighbour := range children {
				object.Note(neighbour.name, neighbour.text)
			}
		}
		if object.Child(c.name).Sensitive() {
			for _, f := range w.added[c.from:c.to] {
				if f != nil {
					f.secret = true
				}
			}
		}
	}
}

func (w *walker) skip() { w.failed = w.failed || w.decoder.SkipValue() != nil }

func (t *Tally) count(name, value string) int {
	if f := t.fields[name]; f != nil {
		return f.counts[value]
	}
	return 0
}

// repeats says that a field is no id: its values come more than once, or it is not there at all.
func (t *Tally) repeats(name string) bool {
	f := t.fields[name]
	if f == nil {
		return true
	}
	for _, count := range f.counts {
		if count > 1 {
			return true
		}
	}
	return false
}

// masked hides a value by its own look, by its name, and by the name of anything that holds it.
func (f *field) masked(value string) (name, shown string) {
	var place redact.Place
	if len(f.path) == 0 {
		place = place.Child(f.key)
	}
	for i, step := range f.path {
		if _, err := strconv.Atoi(step); err != nil || i == 0 { // an index names nothing
			place = place.Child(step)
		}
	}
	if f.secret {
		place = place.Hidden()
	}
	return redact.Text(f.name), place.Mask(value)
}
