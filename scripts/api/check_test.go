package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path"
	"strings"
	"testing"
)

// sources are packages by their paths in the module example.com/m.
type sources map[string]string

type compiler struct {
	sources sources
	done    map[string]*types.Package
}

func (c compiler) Import(full string) (*types.Package, error) {
	if p := c.done[full]; p != nil {
		return p, nil
	}
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, full, "package "+path.Base(full)+";"+c.sources[strings.TrimPrefix(full, "example.com/m/")], 0)
	if err != nil {
		return nil, err
	}
	c.done[full], err = (&types.Config{Importer: c}).Check(full, files, []*ast.File{file}, nil)
	return c.done[full], err
}

func (s sources) compile(t *testing.T) module {
	t.Helper()
	m, c := module{"example.com/m", map[string]*types.Package{}}, compiler{s, map[string]*types.Package{}}
	for name := range s {
		p, err := c.Import(m.path + "/" + name)
		if err != nil {
			t.Fatal(err)
		}
		if !isInternal(name) {
			m.packages[name] = p
		}
	}
	return m
}

func TestCheckFindsWhatAnotherModuleWouldNotice(t *testing.T) {
	p := func(source string) sources { return sources{"p": source} }
	// using is p, where x is the given package.
	using := func(source, name, other string) sources {
		return sources{"p": `import x "example.com/m/` + name + `";` + source, name: other}
	}
	const conn, twoUses = "type Conn struct{}; func (Conn) Close() {}", "func Open() (c x.Conn) { return }; func Use(x.Conn) {}"
	for _, c := range []struct {
		name          string
		released, now sources
		broken        string // how the first finding starts; empty if there is none
	}{
		{"function removed", p("func F() {}"), p(""), "p.F\n"},
		{"function renamed", p("func F() {}"), p("func G() {}"), "p.F\n"},
		{"package removed", sources{"p": "func F() {}", "q": "func F() {}"}, p("func F() {}"), "q: package"},
		{"parameter added", p("func F() {}"), p("func F(...int) {}"), "p.F: func()"},
		{"parameter no longer variadic", p("func F(...int) {}"), p("func F([]int) {}"), "p.F: func(...int)"},
		{"result changed", p("func F() (a int) { return }"), p("func F() (a int64) { return }"), "p.F: "},
		{"parameter of another exported type", p("type A int; type B int; func F(A) {}"), p("type A int; type B int; func F(B) {}"), "p.F: "},
		{"channel's direction", p("var C chan int"), p("var C <-chan int"), "p.C: "},
		{"variable made a function", p("var F func()"), p("func F() {}"), "p.F: var"},
		{"constant removed", p("const A, B = 1, 2"), p("const A = 1"), "p.B\n"},
		{"constant's value", p(`const A = "a.B"`), p(`const A = "a.C"`), "p.A: const"},
		{"constant's type", p("const A = 1"), p("const A int = 1"), "p.A: const"},
		{"underlying type", p("type T int"), p("type T string"), "p.T: type int"},
		{"field removed", p("type T struct{ A, B int }"), p("type T struct{ A int }"), "p.T B: field"},
		{"field's type", p("type T struct{ A int }"), p("type T struct{ A *int }"), "p.T A: field"},
		{"field moved out of a literal's reach", p("type T struct{ A int }"), p("type T struct{ e }; type e struct{ A int }"), "p.T A: field"},
		{"promoted field removed", p("type T struct{ *e }; type e struct{ A int }"), p("type T struct{ *e }; type e struct{}"), "p.T A: promoted"},
		{"no longer comparable", p("type T struct{ A int }"), p("type T struct{ A int; b []int }"), "p.T: comparable"},
		{"method removed", p("type T int; func (*T) M() {}"), p("type T int"), "p.T M: pointer method"},
		{"method now needs a pointer", p("type T int; func (T) M() {}"), p("type T int; func (*T) M() {}"), "p.T M: method"},
		{"interface grown", p("type I interface{ A() }"), p("type I interface{ A(); B() }"), "p.I: demands"},
		{"interface sealed", p("type I interface{ A() }"), p("type I interface{ A(); b() }"), "p.I: demands"},
		{"interface's method changed", p("type I interface{ A() }"), p("type I interface{ A(int) }"), "p.I A: method"},
		{"constraint narrowed", p("func F[T ~int | string](T) {}"), p("func F[T int | string](T) {}"), "p.F: "},
		{"named constraint narrowed", p("type C interface{ int | string }"), p("type C interface{ int }"), "p.C: constraint"},
		{"alias made a type of its own", p("type A int; type B = A"), p("type A int; type B A"), "p.B: type = p.A"},
		{"unexported result lost a method", p("type t int; func (t) M() {}; var V t"), p("type t int; var V t"), "p.t M: method"},
		{"internal type moved, and lost a method", using(twoUses, "internal/a", conn), using(twoUses, "internal/b", "type Conn struct{}"), "internal/a.Conn Close: "},
		{"internal type split in two", using(twoUses, "internal/a", conn),
			using("func Open() (c x.Conn) { return }; func Use(x.Other) {}", "internal/a", conn+"; type Other struct{ Conn }"), "p.Use: "},
		{"aliased internal type lost a field", using("type T = x.T", "internal/a", "type T struct{ A int }"),
			using("type T = x.T", "internal/b", "type T struct{}"), "internal/a.T A: "},
		{"moved without an alias", p("type T int; func F(T) {}"), using("type T int; func F(x.T) {}", "q", "type T int"), "p.F: "},
		{"type that a callback gets lost a field", p("type t struct{ A int }; func F(func(*t)) {}"), p("type t struct{}; func F(func(*t)) {}"), "p.t A: "},
		{"type that an implementer gets lost a field", p("type t struct{ A int }; type I interface{ M(t) }"), p("type t struct{}; type I interface{ M(t) }"), "p.t A: "},
		{"unexported interface that is taken grown", p("type i interface{}; func F(i) {}"), p("type i interface{ A() }; func F(i) {}"), "p.i: demands"},
		{"parameter made an interface that it lacks", p("type t int; var V t; func F(t) {}"), p("type t int; var V t; type i interface{ M() }; func F(i) {}"), "p.F: "},
		{"nameable parameter made an interface", p("type t int; type T = t; func F(T) {}"), p("type t int; type T = t; type i interface{}; func F(i) {}"), "p.F: "},

		{"struct that is never handed out changed", p("type t struct{ A int }; func F(*t) {}"), p("type t struct{ B []int }; func F(*t) {}"), ""},
		{"unnameable parameter made an interface that it implements", p("type t int; func (t) M() {}; var V t; func F(t) {}"),
			p("type t int; func (t) M() {}; var V t; type i interface{ M() }; func F(i) {}"), ""},
		{"additions", p("type T struct{ A int }"), p("type T struct{ B, A int }; func (T) M() {}; func F() {}"), ""},
		{"spelling", p("func F[A any](a A, b []byte, c any) {}"), p("type y = uint8; func F[B interface{}](B, []y, interface{}) {}"), ""},
		{"sealed interface grown", p("type I interface{ a() }"), p("type I interface{ a(); B() }"), ""},
		{"method no longer needs a pointer", p("type T int; func (*T) M() {}"), p("type T int; func (T) M() {}"), ""},
		{"promoted field made its own", p("type T struct{ e }; type e struct{ A int }"), p("type T struct{ A int }"), ""},
		{"internal type moved and renamed", using(twoUses, "internal/a", conn),
			using(strings.ReplaceAll(twoUses, "Conn", "Link"), "internal/b", strings.ReplaceAll(conn, "Conn", "Link")), ""},
		{"alias's type moved in", using("type Conn = x.Conn", "internal/a", conn), p(conn), ""},
		{"moved, with aliases and forwarding", p(conn + "; type L[T any] []T; const N = 1; func F(Conn) {}; func G(L[Conn]) {}"),
			using("type Conn = x.Conn; type L[T any] = x.L[T]; const N = x.N; func F(c Conn) { x.F(c) }; var G = x.G", "q",
				conn+"; type L[T any] []T; const N = 1; func F(Conn) {}; func G(L[Conn]) {}"), ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			released := c.released.compile(t)
			if breaks, err := released.check(released.list()); err != nil || len(breaks) > 0 {
				t.Fatalf("the release breaks itself: %q, %v", breaks, err)
			}
			breaks, err := c.now.compile(t).check(released.list())
			if found := strings.Join(breaks, "\n"); err != nil || (found == "") != (c.broken == "") || !strings.HasPrefix(found, c.broken) {
				t.Errorf("want %q, got %v:\n%s", c.broken, err, found)
			}
		})
	}
}

func TestCheckRefusesAListThatPromisesNothing(t *testing.T) {
	for _, list := range []string{"", "# a comment\n", "<<<<<<< HEAD\n"} {
		if _, err := (sources{"p": ""}).compile(t).check(list); err == nil {
			t.Errorf("%q was accepted", list)
		}
	}
}
