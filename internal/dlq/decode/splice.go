package decode

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// writer is how one format writes what an edit has changed. Was is the value that had the place, or the zero value.
type writer interface {
	// scalar takes nil, bool, int64, uint64, float32, float64, string, []byte or time.Time.
	scalar(native any, was *value) ([]byte, error)
	// container puts a head before count encoded items, of which a map has two for each key.
	container(k kind, count int, items []byte, was *value) ([]byte, error)
}

// asJSON is the end of a format's read function.
func asJSON(root *value, w writer, limit int) ([]byte, func([]byte) ([]byte, error), error) {
	content, err := root.json(limit)
	return content, func(edited []byte) ([]byte, error) {
		edit, err := parseEdit(edited)
		if err != nil {
			return nil, err
		}
		s := splicer{writer: w, before: string(content), after: string(edit.appendJSON(nil)), byJSON: map[string]*value{}}
		if err := s.index(root); err != nil {
			return nil, err
		}
		return s.encode(edit, root)
	}, err
}

// splicer encodes an edit so that all that it leaves alone keeps its bytes, and with them the types that JSON lacks.
type splicer struct {
	writer
	before, after string
	// byJSON finds what the edit has moved. It holds nil where the same JSON stands for values of different types.
	byJSON map[string]*value
}

func (s *splicer) old(v *value) string    { return s.before[v.from:v.to] }
func (s *splicer) edited(v *value) string { return s.after[v.from:v.to] }

func (s *splicer) index(v *value) error {
	if other, seen := s.byJSON[s.old(v)]; !seen {
		s.byJSON[s.old(v)] = v
	} else if other != nil && (other.kind != v.kind || !bytes.Equal(other.raw[:other.tagBytes], v.raw[:v.tagBytes])) {
		s.byJSON[s.old(v)] = nil
	}
	keys := map[string]bool{}
	for i, item := range v.items {
		if v.kind == mapKind && i%2 == 0 {
			name := strings.ToValidUTF8(item.text, "\uFFFD")
			if keys[name] || name != item.text {
				return errors.New("it has a key that is not UTF-8, or two that are the same in JSON")
			}
			keys[name] = true
		} else if err := s.index(item); err != nil {
			return err
		}
	}
	return nil
}

func (s *splicer) encode(v, was *value) ([]byte, error) {
	if was.raw != nil && s.old(was) == s.edited(v) {
		return was.raw, nil
	}
	// A value in the place of one of its own JSON type takes that one's type. Any other may have been moved here.
	if moved, seen := s.byJSON[s.edited(v)]; seen && (v.isContainer() || !sameJSONType(v, was)) {
		if moved != nil {
			return moved.raw, nil
		} else if v.quoted {
			return nil, errors.New("the edit moves or adds a text that stands for values of two types in the body")
		}
	}
	if !sameJSONType(v, was) {
		was = &value{}
	}
	var encoded []byte
	var err error
	if v.isContainer() {
		encoded, err = s.encodeItems(v, was)
	} else if native, refused := nativeOf(v, was); refused != nil {
		err = refused
	} else {
		encoded, err = s.scalar(native, was)
	}
	return append(was.raw[:was.tagBytes:was.tagBytes], encoded...), err
}

func sameJSONType(v, was *value) bool {
	isNumber := func(v *value) bool { return v.kind == numberKind || v.kind == floatKind }
	return was.raw != nil && (v.kind == was.kind || (v.quoted && was.quoted && was.kind != floatKind) || (isNumber(v) && isNumber(was)))
}

func (s *splicer) encodeItems(v, was *value) ([]byte, error) {
	places := s.placesInList
	if v.kind == mapKind {
		places = placesInMap
	}
	var items []byte
	for i, place := range places(v, was) {
		var encoded []byte
		var err error
		switch isKey := v.kind == mapKind && i%2 == 0; {
		case isKey && place.raw != nil:
			encoded = place.raw
		case isKey:
			encoded, err = s.newKey(v.items[i], was)
		default:
			encoded, err = s.encode(v.items[i], place)
		}
		if err != nil {
			return nil, err
		}
		items = append(items, encoded...)
	}
	return s.container(v.kind, len(v.items), items, was)
}

// newKey takes the type of the map's first key, where its text allows.
func (s *splicer) newKey(key, inMap *value) ([]byte, error) {
	first := &value{}
	if len(inMap.items) > 0 {
		first = inMap.items[0]
	}
	if n, err := strconv.ParseInt(key.text, 10, 64); err == nil && first.kind == numberKind {
		return s.scalar(n, first)
	}
	if first.kind == textBytesKind {
		return s.scalar([]byte(key.text), first)
	}
	return s.scalar(key.text, first)
}

func placesInMap(v, was *value) []*value {
	at := make(map[string]int, len(was.items)/2)
	for i := 0; i < len(was.items); i += 2 {
		at[was.items[i].text] = i
	}
	places := make([]*value, 0, len(v.items))
	for i := 0; i < len(v.items); i += 2 {
		if j, kept := at[v.items[i].text]; kept {
			places = append(places, was.items[j], was.items[j+1])
		} else {
			places = append(places, &value{}, &value{})
		}
	}
	return places
}

func (s *splicer) placesInList(v, was *value) []*value {
	before, after := make([]string, len(was.items)), make([]string, len(v.items))
	for i, item := range was.items {
		before[i] = s.old(item)
	}
	for i, item := range v.items {
		after[i] = s.edited(item)
	}
	places := make([]*value, len(after))
	for i, j := range pairUp(before, after) {
		if places[i] = (&value{}); j >= 0 {
			places[i] = was.items[j]
		}
	}
	return places
}

// pairUp says which element of a list each one after an edit comes from: an equal one,
// or else the one in its place if that went nowhere else. It gives -1 for neither.
func pairUp(before, after []string) []int {
	sources, taken := make([]int, len(after)), make([]bool, len(before))
	waiting := map[string][]int{}
	for j, text := range before {
		if taken[j] = j < len(after) && after[j] == text; !taken[j] {
			waiting[text] = append(waiting[text], j)
		}
	}
	for i, text := range after {
		if sources[i] = -1; i < len(before) && before[i] == text {
			sources[i] = i
		} else if equal := waiting[text]; len(equal) > 0 {
			sources[i], taken[equal[0]], waiting[text] = equal[0], true, equal[1:]
		}
	}
	for i := range sources {
		if sources[i] < 0 && i < len(before) && !taken[i] {
			sources[i] = i
		}
	}
	return sources
}

// nativeOf gives an edited scalar the type of the one that it replaces.
func nativeOf(v, was *value) (any, error) {
	switch {
	case v.kind == nullKind:
		return nil, nil
	case v.kind == boolKind:
		return v.text == "true", nil
	case v.kind == numberKind:
		return nativeNumber(v.text, was)
	case was.kind == foreignKind:
		return nil, errors.New("the edit changes a value of a type that JSON lacks, and that cannot be written")
	case was.kind == textBytesKind:
		return []byte(v.text), nil
	case was.kind == bytesKind:
		if decoded, err := base64.StdEncoding.DecodeString(v.text); err == nil {
			return decoded, nil
		}
		return nil, errors.New("the edit replaces bytes with a text that is not base64")
	case was.kind == timeKind:
		if at, err := time.Parse(time.RFC3339Nano, v.text); err == nil {
			return at, nil
		}
		return nil, errors.New("the edit replaces a time with a text that is not like 2026-03-01T02:00:00Z")
	case strings.Contains(v.text, "\uFFFD") && strings.ToValidUTF8(was.text, "") != was.text:
		return nil, errors.New("the edit changes a text that is not UTF-8, and would replace the bytes that cannot be read")
	}
	return v.text, nil
}

func nativeNumber(text string, was *value) (any, error) {
	isWhole := !strings.ContainsAny(text, ".eE")
	f, err := strconv.ParseFloat(text, 64)
	if was.kind == floatKind && err == nil && (!isWhole || math.Abs(f) < 1<<53) {
		const float32Bytes = 5 // in each of the formats
		if short, _ := strconv.ParseFloat(strconv.FormatFloat(f, 'g', -1, 32), 64); short == f && len(was.raw)-was.tagBytes <= float32Bytes {
			return float32(f), nil
		}
		return f, nil
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n, nil
	}
	if n, err := strconv.ParseUint(text, 10, 64); err == nil {
		return n, nil
	}
	if isWhole || err != nil {
		return nil, fmt.Errorf("the edit has a number of %d characters that does not fit in 64 bits", len(text))
	}
	return f, nil
}
