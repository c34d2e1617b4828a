package tape

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

// readJSON takes a list of loans, an object with that list as "loans", or one loan after another.
func readJSON(source io.Reader, yield func(record) error) error {
	f := jsonFile{decoder: json.NewDecoder(source), yield: yield}
	for {
		opening, err := f.decoder.Token()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case opening == json.Delim('['):
			err = f.list()
		case opening == json.Delim('{'):
			err = f.object(true)
		default:
			err = errNotLoan
		}
		if syntax := (*json.SyntaxError)(nil); errors.As(err, &syntax) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, errNotLoan) {
			return fmt.Errorf("it stops being a JSON list of loans at byte %d, after %d of them", f.decoder.InputOffset(), f.count)
		} else if err != nil {
			return err
		}
	}
}

var errNotLoan = errors.New("not a loan")

type jsonFile struct {
	decoder *json.Decoder
	yield   func(record) error
	count   int
}

func (f *jsonFile) list() error {
	for f.decoder.More() {
		if opening, err := f.decoder.Token(); err != nil || opening != json.Delim('{') {
			return errors.Join(err, errNotLoan)
		}
		if err := f.object(false); err != nil {
			return err
		}
	}
	_, err := f.decoder.Token()
	return err
}

// object reads a loan, or at the top of the file perhaps the wrapper of the list.
func (f *jsonFile) object(atTop bool) error {
	var names, cells []string
	isWrapper := false
	for f.decoder.More() {
		token, err := f.decoder.Token()
		if err != nil {
			return err
		}
		name, _ := token.(string)
		if atTop && strings.EqualFold(name, "loans") {
			if opening, err := f.decoder.Token(); err != nil || opening != json.Delim('[') {
				return errors.Join(err, errNotLoan)
			}
			if err := f.list(); err != nil {
				return err
			}
			isWrapper = true
			continue
		}
		var value json.RawMessage
		if err := f.decoder.Decode(&value); err != nil {
			return err
		}
		if !utf8.Valid(value) {
			return errors.New("it is not UTF-8, as JSON must be; save it as that")
		}
		names, cells = append(names, name), append(cells, cellOf(value))
	}
	if _, err := f.decoder.Token(); err != nil || isWrapper {
		return err
	}
	columns, err := newLayout(names)
	if err != nil {
		return err
	}
	f.count++
	return f.yield(columns.record(f.count, cells))
}

// cellOf writes a value as a spreadsheet's cell would have it.
func cellOf(value json.RawMessage) string {
	var text string
	var list []string
	switch {
	case json.Unmarshal(value, &text) == nil:
		return text
	case json.Unmarshal(value, &list) == nil:
		return strings.Join(list, ";")
	case bytes.Contains(value, []byte(".")) && !bytes.ContainsAny(value, "eE{["):
		return string(value) + "000" // so that its dot is not taken for one that groups thousands
	default:
		return string(value)
	}
}
