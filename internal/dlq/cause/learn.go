package cause

import (
	"maps"
	"slices"
	"strings"
)

// A place is a variable once its distinct values weigh this much. Five names do; ordinary words take many more,
// since five of those in one place are more often five faults.
const enough = 60

func (t token) weight() int {
	switch t.class {
	case plain:
		return 2
	case term:
		return 6
	case symbol:
		return 8
	case known:
		if t.text == anID || t.text == hidden {
			return enough - 12 // any name beside ids is one more of them
		}
	}
	return 12
}

// Learner finds the causes of a set of shapes. What Settle leaves depends on the set alone, not on the order or on earlier answers.
type Learner struct {
	families map[string]*family
	members  map[int64]*member
	// Tokens are kept once and named by their place here, since a queue may have a million shapes.
	tokens []token
	places map[token]int32
}

// family is the shapes that could be one cause: they have the same origin, type, length and fixed tokens.
type family struct {
	origin, kind string
	members      []*member
	general      []*Pattern // the patterns that have a variable
	learnt       int        // how many members there were then
}

type member struct {
	family  *family
	named   bool
	tokens  []int32
	pattern *Pattern
}

// Add takes a shape, which may be one that it has.
func (l *Learner) Add(s Shape) {
	if l.members == nil {
		l.families, l.members, l.places = map[string]*family{}, map[int64]*member{}, map[token]int32{}
	}
	if l.members[s.ID] != nil {
		return
	}
	m := &member{named: s.named, tokens: make([]int32, len(s.tokens))}
	skeleton := append(make([]byte, 0, 256), s.origin+"\x00"+s.kind...)
	for i, t := range s.tokens {
		if skeleton = append(skeleton, 0); t.class == fixed {
			skeleton = append(skeleton, t.key...)
		}
		m.tokens[i] = l.intern(t)
	}
	if m.family = l.families[string(skeleton)]; m.family == nil {
		m.family = &family{origin: s.origin, kind: s.kind}
		l.families[string(skeleton)] = m.family
	}
	if i := slices.IndexFunc(m.family.general, func(p *Pattern) bool { return p.Fits(s) }); i >= 0 {
		m.pattern = m.family.general[i]
	}
	m.family.members, l.members[s.ID] = append(m.family.members, m), m
}

func (l *Learner) intern(t token) int32 {
	t.raw = ""
	place, found := l.places[t]
	if !found {
		t.text, t.key = strings.Clone(t.text), strings.Clone(t.key) // not to keep each whole error alive
		place = int32(len(l.tokens))
		l.tokens, l.places[t] = append(l.tokens, t), place
	}
	return place
}

// Cause returns the cause of a shape that was added. Until Settle it may be provisional.
func (l *Learner) Cause(shape int64) *Pattern {
	m := l.members[shape]
	if m == nil {
		return nil
	}
	// Learning again only when a family has grown by a quarter keeps the whole work linear.
	if f := m.family; m.pattern == nil && len(f.members) > f.learnt+f.learnt/4 {
		l.learn(f)
	} else if m.pattern == nil {
		m.pattern = l.pattern(f, cluster{members: []*member{m}})
	}
	return m.pattern
}

// Settle gives every shape its final cause.
func (l *Learner) Settle() {
	for _, f := range l.families {
		if len(f.members) > f.learnt {
			l.learn(f)
		}
	}
}

// cluster is the members of one cause, and the places where they vary.
type cluster struct {
	members   []*member
	variables []int
}

func (l *Learner) learn(f *family) {
	f.general, f.learnt = nil, len(f.members)
	for _, c := range l.divide(f.members) {
		pattern := l.pattern(f, c)
		for _, m := range c.members {
			m.pattern = pattern
		}
		if len(c.variables) > 0 {
			f.general = append(f.general, pattern)
		}
	}
}

func (l *Learner) token(m *member, place int) *token { return &l.tokens[m.tokens[place]] }

// column is what a group of shapes has in one place.
type column struct {
	place  int
	weight int // of its distinct values
	// pairs counts the pairs of shapes that agree here. The place with the most is the likeliest to be a fault's own wording.
	pairs int
	words bool // most of its values are bare words in lower case
}

// varying describes the places where the members differ.
func (l *Learner) varying(members []*member) (columns []column) {
	for place := range members[0].tokens {
		first := l.token(members[0], place).key
		if !slices.ContainsFunc(members, func(m *member) bool { return l.token(m, place).key != first }) {
			continue
		}
		type tally struct {
			shapes, weight int
			word           bool
		}
		values := map[string]tally{}
		for _, m := range members {
			t := l.token(m, place)
			v := values[t.key]
			values[t.key] = tally{v.shapes + 1, max(v.weight, t.weight()), v.word || t.class == prose || t.class == plain}
		}
		c, words := column{place: place}, 0
		for _, v := range values {
			c.weight, c.pairs = c.weight+v.weight, c.pairs+v.shapes*v.shapes
			words += int(flag(v.word))
		}
		c.words = 2*words > len(values)
		columns = append(columns, c)
	}
	return columns
}

// divide splits shapes at the places that take few values, until only variables differ. No shape can fit two of the results.
func (l *Learner) divide(members []*member) []cluster {
	columns := l.varying(members)
	telling := slices.DeleteFunc(slices.Clone(columns), func(c column) bool { return c.weight >= enough })
	if len(telling) == 0 {
		if l.alike(members[0], columns) {
			whole := cluster{members: members}
			for _, c := range columns {
				whole.variables = append(whole.variables, c.place)
			}
			return []cluster{whole}
		}
		telling = columns
	}
	place := slices.MaxFunc(telling, func(a, b column) int { return a.pairs - b.pairs }).place
	byValue := map[string][]*member{}
	for _, m := range members {
		key := l.token(m, place).key
		byValue[key] = append(byValue[key], m)
	}
	parts := make([][]cluster, 0, len(byValue))
	for _, key := range slices.Sorted(maps.Keys(byValue)) {
		parts = append(parts, l.divide(byValue[key]))
	}
	l.shareVariables(parts, place)
	return slices.Concat(parts...)
}

// alike tells one sentence with values in it from different sentences of one length.
func (l *Learner) alike(m *member, columns []column) bool {
	if len(columns) == 0 {
		return true
	}
	constant, words, weakest := int(flag(m.family.kind != "")), 0, columns[0].weight
	for place := range m.tokens {
		t := l.token(m, place)
		if !slices.ContainsFunc(columns, func(c column) bool { return c.place == place }) && t.class != known && strings.ContainsFunc(t.key, isLetterOrDigit) {
			constant++
		}
	}
	phrase := false
	for i, c := range columns {
		if c.words {
			words++
			phrase = phrase || (i > 0 && columns[i-1].words && columns[i-1].place == c.place-1)
		}
		weakest = min(weakest, c.weight)
	}
	return constant > 0 && constant >= words && 2*constant >= len(columns) && (!phrase || weakest >= 3*enough)
}

// shareVariables lets a part with few shapes take the variables of a larger one that it differs from only at place:
// if the customer varies in one region, it does in the next.
func (l *Learner) shareVariables(parts [][]cluster, place int) {
	var model cluster
	for _, part := range parts {
		if len(part) == 1 && len(part[0].variables) > 0 && len(part[0].members) > len(model.members) {
			model = part[0]
		}
	}
	if model.members == nil {
		return
	}
	seen := map[string]bool{}
	for _, m := range model.members {
		for _, v := range model.variables {
			seen[l.token(m, v).key] = true
		}
	}
	isData := func(m *member) bool { return l.token(m, place).class == datum || l.token(m, place).class == prose }
	for i, part := range parts {
		var members []*member
		for _, c := range part {
			members = append(members, c.members...)
		}
		follows, shared := true, 0
		for _, m := range members {
			for p := range m.tokens {
				if key := l.token(m, p).key; slices.Contains(model.variables, p) {
					shared += int(flag(seen[key]))
				} else if p != place && key != l.token(model.members[0], p).key {
					follows = false
				}
			}
		}
		bothData := !slices.ContainsFunc(members, func(m *member) bool { return !isData(m) }) && !slices.ContainsFunc(model.members, func(m *member) bool { return !isData(m) })
		if follows && len(part) > 1 && (bothData || 2*shared >= len(members)*len(model.variables)) {
			parts[i] = []cluster{{members: members, variables: model.variables}}
		}
	}
}

// pattern shows the least of the ways in which its members write a token, so that it does not matter which came first.
func (l *Learner) pattern(f *family, c cluster) *Pattern {
	tokens, named := make([]token, len(c.members[0].tokens)), false
	for i, m := range c.members {
		named = named || m.named
		for place := range tokens {
			t, shown := l.token(m, place), &tokens[place]
			space := shown.space || t.space
			if i == 0 || t.text < shown.text {
				*shown = *t
			}
			shown.space = space
		}
	}
	for _, place := range c.variables {
		tokens[place].text, tokens[place].key = aValue, variable
	}
	return newPattern(f.origin, f.kind, named, tokens)
}
