package main

import (
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// hole stands for a named type in a fact's text.
const hole = "\x00"

// fact is one thing that a program may rely on.
type fact struct {
	member string // a field or a method; empty for the declaration itself
	text   string
	holes  []*types.TypeName
	// implied says that another fact promises more. It is not listed, but a release that promised only this much is kept.
	implied bool
	// taken has the holes that are a parameter of the declared function or method, or what such a parameter points to.
	taken []int
}

// list has a line for each fact. A program can use the fields and methods of any value that it is handed, so the list
// also has the internal and unexported types that the exported ones lead to. Of a struct that it can neither name nor be
// handed, it can use nothing.
func (m module) list() string {
	var lines []string
	var objects []types.Object
	onlyTaken := map[types.Object]bool{}
	for path, p := range m.packages {
		lines = append(lines, path+": package "+p.Name()+"\n")
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				objects = append(objects, object)
			}
		}
	}
	for i := 0; i < len(objects); i++ {
		name, isType := objects[i].(*types.TypeName)
		for _, f := range factsOf(objects[i]) {
			// What an alias stands for is listed under its own name.
			if f.implied || isType && name.IsAlias() && !strings.HasPrefix(f.text, "type = ") {
				continue
			}
			lines = append(lines, strings.TrimSpace(m.nameOf(objects[i])+" "+f.member)+": "+m.fill(f)+"\n")
			for at, named := range f.holes {
				if !strings.HasPrefix(named.Pkg().Path()+"/", m.path+"/") || slices.Contains(objects, types.Object(named)) {
					continue
				}
				_, isStruct := named.Type().Underlying().(*types.Struct)
				if onlyTaken[named] = isStruct && slices.Contains(f.taken, at); !onlyTaken[named] {
					objects = append(objects, named)
				}
			}
		}
	}
	for named, only := range onlyTaken {
		if only {
			lines = append(lines, m.nameOf(named)+": type\n")
		}
	}
	slices.SortFunc(lines, func(a, b string) int { // a type comes before its members
		return strings.Compare(strings.Replace(a, ":", "\t", 1), strings.Replace(b, ":", "\t", 1))
	})
	return strings.Join(lines, "")
}

func (m module) fill(f fact) string {
	text := f.text
	for _, named := range f.holes {
		text = strings.Replace(text, hole, m.nameOf(named), 1)
	}
	return text
}

func factsOf(object types.Object) []fact {
	switch object := object.(type) {
	case *types.Const:
		return []fact{state("", "const ", object.Type(), " = "+object.Val().ExactString())}
	case *types.Func:
		return []fact{state("", declared{object.Signature()})}
	case *types.Var: // one that holds a function can stand in for it
		return []fact{state("", "var ", object.Type()), state("", callable(object.Type(), true)).impliedIf(true)}
	}
	t := types.Unalias(object.Type())
	facts := []fact{state("", "type").impliedIf(true), state("", "type = ", t).impliedIf(!object.(*types.TypeName).IsAlias())}
	var parameters *types.TypeParamList
	if generic, ok := object.Type().(interface{ TypeParams() *types.TypeParamList }); ok {
		parameters = generic.TypeParams()
	}
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		facts = append(facts, state("", "type", parameters, " struct"))
		facts = append(facts, fieldsOf(t)...)
	case *types.Interface:
		facts = append(facts, state("", "type", parameters, " interface"))
		facts = append(facts, demandsOf(underlying)...)
	default:
		facts = append(facts, state("", "type", parameters, " ", underlying))
	}
	switch t.Underlying().(type) {
	case *types.Struct, *types.Array:
		if types.Comparable(t) {
			facts = append(facts, state("", "comparable"))
		}
	}
	return append(facts, methodsOf(t)...)
}

func (f fact) impliedIf(implied bool) fact {
	f.implied = implied
	return f
}

// fieldsOf tells a struct's own fields from those that it gets by embedding, which a literal cannot set.
func fieldsOf(t types.Type) (facts []fact) {
	names := map[string]bool{}
	addFieldNames(names, t, map[*types.Struct]bool{})
	for _, name := range slices.Sorted(maps.Keys(names)) {
		found, index, _ := types.LookupFieldOrMethod(t, true, nil, name)
		field, ok := found.(*types.Var)
		if !ok {
			continue
		}
		own := len(index) == 1
		if own {
			facts = append(facts, state(name, "field ", field.Type()))
		}
		facts = append(facts, state(name, "promoted field ", field.Type()).impliedIf(own))
	}
	return facts
}

func addFieldNames(names map[string]bool, t types.Type, seen map[*types.Struct]bool) {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		t = pointer.Elem()
	}
	structure, ok := t.Underlying().(*types.Struct)
	if !ok || seen[structure] {
		return
	}
	seen[structure] = true
	for field := range structure.Fields() {
		if field.Exported() {
			names[field.Name()] = true
		}
		if field.Embedded() {
			addFieldNames(names, field.Type(), seen)
		}
	}
}

// demandsOf says what it takes to implement an interface. One with an unexported method may grow, since no other module can.
func demandsOf(i *types.Interface) []fact {
	if !i.IsMethodSet() {
		return []fact{state("", "constraint ", i)}
	}
	var names []string
	for method := range i.Methods() {
		if !method.Exported() {
			return nil
		}
		names = append(names, method.Name())
	}
	return []fact{state("", "demands only {"+strings.Join(names, ", ")+"}")}
}

func methodsOf(t types.Type) (facts []fact) {
	ofValue := types.NewMethodSet(t)
	for method := range ofValue.Methods() {
		if method.Obj().Exported() {
			facts = append(facts, state(method.Obj().Name(), "method ", callable(method.Type(), !types.IsInterface(t))))
		}
	}
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if name := method.Obj().Name(); method.Obj().Exported() {
			facts = append(facts, state(name, "pointer method ", callable(method.Type(), true)).impliedIf(ofValue.Lookup(nil, name) != nil))
		}
	}
	return facts
}

// declared is a signature that other modules only call. They may also implement that of an interface or a field.
type declared struct{ signature *types.Signature }

func callable(t types.Type, onlyCalled bool) any {
	if signature, ok := t.(*types.Signature); ok && onlyCalled {
		return declared{signature}
	}
	return t
}

func state(member string, parts ...any) fact {
	f := fact{member: member}
	f.write(parts...)
	return f
}

// write adds strings as they are, and types without what a caller cannot see: aliases, and the names of parameters.
func (f *fact) write(parts ...any) {
	for _, part := range parts {
		switch t := part.(type) {
		case string:
			f.text += t
		case *types.Alias:
			f.write(types.Unalias(t))
		case *types.Basic:
			f.write(strings.Replace(types.Typ[t.Kind()].Name(), "uint8", "byte", 1))
		case *types.Named:
			if t.Obj().Pkg() == nil {
				f.write(t.Obj().Name())
				continue
			}
			f.text, f.holes = f.text+hole, append(f.holes, t.Obj())
			if t.TypeArgs().Len() > 0 {
				f.writeList("[", ", ", "]", t.TypeArgs().Len(), func(i int) { f.write(t.TypeArgs().At(i)) })
			}
		case *types.TypeParam:
			f.write(fmt.Sprintf("$%d", t.Index()))
		case *types.TypeParamList:
			if t.Len() > 0 {
				f.writeList("[", ", ", "]", t.Len(), func(i int) { f.write(t.At(i), " ", t.At(i).Constraint()) })
			}
		case *types.Pointer:
			f.write("*", t.Elem())
		case *types.Slice:
			f.write("[]", t.Elem())
		case *types.Array:
			f.write(fmt.Sprintf("[%d]", t.Len()), t.Elem())
		case *types.Map:
			f.write("map[", t.Key(), "]", t.Elem())
		case *types.Chan:
			f.write([...]string{types.SendRecv: "chan(", types.SendOnly: "chan<-(", types.RecvOnly: "<-chan("}[t.Dir()], t.Elem(), ")")
		case *types.Signature:
			f.writeSignature(t, false)
		case declared:
			f.writeSignature(t.signature, true)
		case *types.Struct:
			f.writeList("struct{", "; ", "}", t.NumFields(), func(i int) {
				if !t.Field(i).Embedded() {
					f.write(t.Field(i).Name(), " ")
				}
				if f.write(t.Field(i).Type()); t.Tag(i) != "" {
					f.write(fmt.Sprintf(" %q", t.Tag(i)))
				}
			})
		case *types.Interface:
			f.writeList("interface{", "; ", "}", t.NumMethods(), func(i int) { f.write(t.Method(i).Name(), " ", t.Method(i).Type()) })
			if !t.IsMethodSet() {
				f.writeList(" of (", "; ", ")", t.NumEmbeddeds(), func(i int) { f.write(t.EmbeddedType(i)) })
			}
		case *types.Union:
			f.writeList("", " | ", "", t.Len(), func(i int) {
				if t.Term(i).Tilde() {
					f.write("~")
				}
				f.write(t.Term(i).Type())
			})
		default:
			panic(fmt.Sprintf("no way to write a %T", part))
		}
	}
}

func (f *fact) writeSignature(s *types.Signature, onlyCalled bool) {
	f.write("func", s.TypeParams())
	f.writeList("(", ", ", ")", s.Params().Len(), func(i int) {
		t, text, at := s.Params().At(i).Type(), len(f.text), len(f.holes)
		if s.Variadic() && i == s.Params().Len()-1 {
			f.write("...", t.(*types.Slice).Elem())
		} else if f.write(t); onlyCalled && strings.TrimPrefix(f.text[text:], "*") == hole {
			f.taken = append(f.taken, at)
		}
	})
	if s.Results().Len() == 1 {
		f.write(" ", s.Results().At(0).Type())
	} else if s.Results().Len() > 1 {
		f.writeList(" (", ", ", ")", s.Results().Len(), func(i int) { f.write(s.Results().At(i).Type()) })
	}
}

func (f *fact) writeList(start, between, end string, n int, item func(int)) {
	f.write(start)
	for i := range n {
		if i > 0 {
			f.write(between)
		}
		item(i)
	}
	f.write(end)
}
