package main

import (
	"errors"
	"fmt"
	"go/token"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// promise is a line of a release's list.
type promise struct{ line, member, text string }

// checker finds what each of the release's names means today.
//
// An exported name means what is declared under it, through any alias. A type that no other module can name may be
// moved or renamed: it means the type that now stands where it stood. That must be the same type in every such place,
// and it must keep all the promises of the old one. A parameter of such a type may become an interface that it implements,
// since another module can only call the function, and cannot write its type down.
type checker struct {
	module   module
	promises map[string][]promise // by the release's name
	meanings map[string]types.Object
	names    []string // those with a meaning, in the order in which they were met
	// skipTaken leaves parameters out, so that a type gets its meaning from where it is handed out, if anywhere.
	skipTaken bool
}

// check returns the lines of a release's list that are no longer true.
func (m module) check(released string) (breaks []string, err error) {
	c := checker{module: m, promises: map[string][]promise{}, meanings: map[string]types.Object{}}
	for line := range strings.Lines(released) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		subject, text, ok := strings.Cut(line, ": ")
		if !ok {
			return nil, fmt.Errorf("%q is not a line that `api write` writes", line)
		}
		if name, ok := strings.CutPrefix(text, "package "); ok {
			if p := m.packages[subject]; p == nil || p.Name() != name {
				breaks = append(breaks, line+"\n\tis gone")
			}
			continue
		}
		name, member, _ := strings.Cut(subject, " ")
		if path, local := split(name); c.promises[name] == nil && canBeNamed(name) {
			c.meanings[name] = nil
			if p := m.packages[path]; p != nil {
				c.mean(name, p.Scope().Lookup(local))
			}
		}
		c.promises[name] = append(c.promises[name], promise{line, member, text})
	}
	if len(c.promises) == 0 {
		return nil, errors.New("the list of the released API is empty")
	}
	c.skipTaken = true
	c.walk()
	c.skipTaken = false
	return append(breaks, c.walk()...), nil
}

func split(name string) (path, local string) {
	dot := strings.LastIndex(name, ".")
	return name[:max(dot, 0)], name[dot+1:]
}

func canBeNamed(name string) bool {
	path, local := split(name)
	return !isInternal(path) && token.IsExported(local)
}

// walk checks the promises of every name that has a meaning, or gets one on the way.
func (c *checker) walk() (breaks []string) {
	for i := 0; i < len(c.names); i++ {
		breaks = append(breaks, c.broken(c.names[i])...)
	}
	return breaks
}

func (c *checker) mean(name string, object types.Object) {
	c.meanings[name], c.names = object, append(c.names, name)
}

func (c *checker) broken(name string) (breaks []string) {
	if c.meanings[name] == nil {
		return []string{name + "\n\tis gone"}
	}
	facts := factsOf(c.meanings[name])
promises:
	for _, p := range c.promises[name] {
		var now []string
		for _, f := range facts {
			if f.member != p.member {
				continue
			}
			if c.keeps(f, p) {
				continue promises
			}
			if !f.implied {
				now = append(now, c.module.fill(f))
			}
		}
		if len(now) == 0 {
			breaks = append(breaks, p.line+"\n\tis gone")
		} else {
			breaks = append(breaks, p.line+"\n\tis now: "+strings.Join(now, "; "))
		}
	}
	return breaks
}

// keeps reports whether a fact says what was promised. If so, types that were met for the first time have their meaning.
func (c *checker) keeps(f fact, p promise) bool {
	pattern := strings.ReplaceAll(regexp.QuoteMeta(f.text), hole, `([\pL\pN_][\pL\pN_./~-]*\.[\pL\pN_]+)`)
	match := regexp.MustCompile("^" + pattern + "$").FindStringSubmatch(p.text)
	if match == nil {
		return false
	}
	meanings := maps.Clone(c.meanings)
	for i, name := range match[1:] {
		meant, known := meanings[name]
		switch now, taken := f.holes[i], slices.Contains(f.taken, i); {
		case c.promises[name] == nil: // another module's
			if name != c.module.nameOf(now) {
				return false
			}
		case taken && c.skipTaken:
		case !known:
			meanings[name] = now
		case definitionOf(meant) == now:
		case taken && meant != nil && !c.hasName(meant) && !strings.Contains(p.text, "*"+name) && types.AssignableTo(meant.Type(), now.Type()):
		default:
			return false
		}
	}
	for _, name := range match[1:] {
		if _, known := c.meanings[name]; !known && meanings[name] != nil {
			c.mean(name, meanings[name])
		}
	}
	return true
}

// hasName reports whether the release let another module name a type, if only by an alias.
func (c *checker) hasName(object types.Object) bool {
	for name, meant := range c.meanings {
		if canBeNamed(name) && definitionOf(meant) == definitionOf(object) {
			return true
		}
	}
	return false
}

// definitionOf looks through aliases. It is nil for all but a named type.
func definitionOf(object types.Object) *types.TypeName {
	if name, ok := object.(*types.TypeName); ok {
		if named, ok := types.Unalias(name.Type()).(*types.Named); ok {
			return named.Obj()
		}
	}
	return nil
}
