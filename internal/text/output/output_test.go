package output

import (
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"
)

type row struct {
	Count int    `json:"count"`
	Error string `json:"error"`
}

var columns = []Column[row]{
	{Title: "COUNT", Right: true, Value: func(r row) string { return Number(r.Count) }, Short: func(r row) string { return Bytes(r.Count) }},
	{Title: "ERROR", Flexible: true, Value: func(r row) string { return r.Error }},
}

func printed(t *testing.T, asJSON bool, width int, rows ...row) string {
	var out strings.Builder
	table := NewTable(&out, asJSON, columns...)
	table.width = width
	if err := errors.Join(table.Add(rows...), table.Flush()); err != nil || table.Count() != len(rows) {
		t.Fatalf("%d rows: %v", table.Count(), err)
	}
	return out.String()
}

func TestAPipeGetsOneTabSeparatedLineForEachRow(t *testing.T) {
	const line = "1,284\t" + `a\tb\nc\x1b` + "\n"
	if got := printed(t, false, 0, slices.Repeat([]row{{1284, "a\tb\nc\x1b"}}, rowsPerLayout+1)...); got != strings.Repeat(line, rowsPerLayout+1) {
		t.Errorf("got %.100q", got)
	}
}

func TestATerminalGetsAlignedColumnsThatFitIt(t *testing.T) {
	want := "  COUNT  ERROR\n2.0 KiB  " + strings.Repeat("注", 15) + "…\n    7 B  short\n"
	if got := printed(t, false, 40, row{2048, strings.Repeat("注", 40)}, row{7, "short"}); got != want {
		t.Errorf("got\n%s", got)
	}
	if got := printed(t, false, 40); got != "" {
		t.Errorf("no rows give %q", got)
	}
}

func TestJSONKeepsTheValueAndEscapesWhatATerminalObeys(t *testing.T) {
	want := row{1, "<é>\x1b\x7f\u009b\u202e"}
	line := printed(t, true, 80, want)
	var got row
	if err := json.Unmarshal([]byte(line), &got); err != nil || got != want || line != `{"count":1,"error":"<é>\u001b\u007f\u009b\u202e"}`+"\n" {
		t.Errorf("got %s: %v", line, err)
	}
}

func TestAFailedWriteIsReported(t *testing.T) {
	reader, writer := io.Pipe()
	_ = reader.Close()
	for _, asJSON := range []bool{false, true} {
		if err := Print(writer, asJSON, []row{{}}, columns...); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v", err)
		}
	}
}

func TestQuantitiesReadAsPeopleWriteThem(t *testing.T) {
	for _, c := range [][2]string{
		{Number(999), "999"}, {Number(1234567), "1,234,567"}, {Number(-123), "-123"}, {Number(-1234), "-1,234"},
		{Counted(1, "queue"), "1 queue"}, {Counted(0, "queue"), "0 queues"},
		{Bytes(1023), "1023 B"}, {Bytes(16 << 20), "16.0 MiB"}, {Bytes(int64(3) << 30), "3.0 GiB"},
		{Span(-time.Hour), "0 s"}, {Span(21 * time.Minute), "21 min"}, {Span(47 * time.Hour), "47 h"}, {Span(72 * time.Hour), "3 d"},
		{Age(time.Time{}), ""}, {Timestamp(time.Time{}), ""}, {Timestamp(time.Unix(0, 0).In(time.FixedZone("", 3600))), "1970-01-01T00:00:00Z"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
