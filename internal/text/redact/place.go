package redact

import "strings"

// Place is where in a document a value stands. The zero value is the top.
type Place struct {
	path  string // its end
	class class
	// sensitive says that it, or something around it, has a name that hides all inside.
	sensitive bool
}

// Child is the place of a field or an element within p.
func (p Place) Child(name string) Place {
	child := Place{path: p.path[max(0, len(p.path)-maxNameBytes):] + "." + name, class: classOf(name)}
	parent := p.path[strings.LastIndexByte(p.path, '.')+1:]
	if c, found := configuredClass(child.path); found {
		child.class = c
	} else if lower := strings.ToLower(name); lower == "number" || lower == "no" { // {"account": {"number": …}}
		child.class = classOf(parent + "." + name)
	} else if lower == "name" && (namesPerson(parent) || namesPerson(strings.TrimSuffix(parent, "s"))) {
		child.class = personal
	} else if p.class == postal && strings.HasPrefix(lower, "line") {
		child.class = personal
	}
	child.sensitive = p.sensitive || child.class >= personal
	return child
}

// namesPerson reports whether a field of this name describes a person, as customer and ship_to do.
func namesPerson(name string) bool {
	return classOf(name+".name") == personal || classOf(name) == postal
}

// Hidden is p with its value masked, for when what stands beside it says more than its name. The user's settings still count for more.
func (p Place) Hidden() Place {
	p.sensitive = true
	return p
}

// Sensitive reports whether all that is stored here is hidden, whatever it looks like.
func (p Place) Sensitive() bool { return p.sensitive }

// Mask masks a value whole if its place says so, and otherwise as Text.
func (p Place) Mask(value string) string {
	if p.sensitive && value != "" {
		if c, _ := configuredClass(p.path); c != shown {
			return Mask
		}
	}
	return p.class.mask(value)
}

// Object is the place of an object, whose fields say things of each other. Note them all before asking for a Child.
type Object struct {
	Place
	ofPerson, ofSetting bool
}

// Note takes in a field, with its value if that is text.
func (o *Object) Note(name, text string) {
	o.ofPerson = o.ofPerson || classOf(name) == personal
	o.ofSetting = o.ofSetting || (IsLabel(name) && len(text) <= maxNameBytes && Sensitive(text))
}

// Child hides the value of {"name":"password","value":…}, and a name that stands beside personal data.
func (o *Object) Child(name string) Place {
	child := o.Place.Child(name)
	if (o.ofSetting && strings.HasPrefix(strings.ToLower(name), "value")) || (o.ofPerson && strings.EqualFold(name, "name")) {
		return child.Hidden()
	}
	return child
}
