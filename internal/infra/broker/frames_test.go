package broker

import (
	"bytes"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

type scripted struct {
	net.Conn
	in io.Reader
}

func (s scripted) Read(data []byte) (int, error) { return s.in.Read(data) }

func frame(kind byte, payload []byte) []byte {
	return append(appendText([]byte{kind, 0, 1}, payload), frameEnd)
}

func withHeaders(table string, priority ...byte) []byte {
	flags := uint16(hasHeaders)
	if len(priority) > 0 {
		flags |= hasPriority
	}
	return frame(headerFrame, append(appendText(order.AppendUint16(make([]byte, flagsOffset), flags), table), priority...))
}

func mend(wire []byte) ([]byte, Quirk) {
	f := &frames{Conn: scripted{in: iotest.OneByteReader(bytes.NewReader(wire))}, mends: true, quirks: map[uint64]Quirk{}}
	f.limit.Store(20_000)
	passed, _ := io.ReadAll(f) // a frame that is cut short just ends it
	return passed, f.quirks[1]
}

func TestHeadersThatTheLibraryCannotReadAreMendedOrLeftOut(t *testing.T) {
	nested := ""
	for range maxHeaderDepth + 1 {
		nested = "\x01aF" + string(appendText(nil, nested))
	}
	bare, body := frame(headerFrame, make([]byte, flagsOffset+2)), frame(3, []byte("body"))
	for name, c := range map[string]struct {
		sent, want []byte
		quirk      Quirk
	}{
		"plain":          {sent: withHeaders("\x01aI\x00\x00\x00\x01", 4)},
		"priority 0":     {sent: withHeaders("", 0), quirk: Quirk{ZeroPriority: true}},
		"a Python long":  {sent: withHeaders("\x01aA\x00\x00\x00\x09L12345678"), want: withHeaders("\x01aA\x00\x00\x00\x09l12345678")},
		"an odd type":    {withHeaders("\x01aU12"), bare, Quirk{Unreadable: "unknown type"}},
		"too large":      {withHeaders("\x01aS" + string(appendText(nil, strings.Repeat("x", 20_000)))), bare, Quirk{Unreadable: "a frame holds"}},
		"too deep":       {withHeaders(nested), bare, Quirk{Unreadable: "nested"}},
		"too many":       {withHeaders(strings.Repeat("\x00V", maxHeaderElements+1)), bare, Quirk{Unreadable: "values in one place"}},
		"just as many":   {sent: withHeaders(strings.Repeat("\x00V", maxHeaderElements))},
		"a false length": {withHeaders("\x01aS\xff\xff\xff\xff"), bare, Quirk{Unreadable: "damaged"}},
	} {
		if c.want == nil {
			c.want = c.sent
		}
		passed, quirk := mend(slices.Concat(body, c.sent, body))
		if !bytes.Equal(passed, slices.Concat(body, c.want, body)) || quirk.ZeroPriority != c.quirk.ZeroPriority ||
			(quirk.Unreadable == "") != (c.quirk.Unreadable == "") || !strings.Contains(quirk.Unreadable, c.quirk.Unreadable) {
			t.Errorf("%s: got %.60q and %+v", name, passed, quirk)
		}
	}
}

func FuzzAnyHeaderFrameLeavesTheNextFrameWhole(f *testing.F) {
	f.Add("\x01aF\x00\x00\x00\x03\x01bV")
	f.Fuzz(func(t *testing.T, table string) {
		body := frame(3, []byte("body"))
		if passed, _ := mend(append(withHeaders(table), body...)); !bytes.HasSuffix(passed, body) {
			t.Errorf("got %q", passed)
		}
	})
}

func TestEveryNodesDefaultNameFollowsFromOne(t *testing.T) {
	for _, c := range []struct{ reported, nodes, want string }{
		{"rabbit@a", "rabbit@a rabbit@b", "rabbit@a rabbit@b"},
		{"rabbit@b.prod.example", "rabbit@a rabbit@b", "rabbit@a.prod.example rabbit@b.prod.example"},
		{"rabbit@mq-1", "rabbit@mq-0.nodes.shop rabbit@mq-1.nodes.shop", "rabbit@mq-0 rabbit@mq-1"},
		{"two@laptop", "one@localhost two@localhost", "one@laptop two@laptop"},
		{"rabbit@mq1.staging", "rabbit@mq1.prod rabbit@mq2.prod", ""},
		{"payments@acme", "rabbit@a", ""},
	} {
		if got := strings.Join(defaultNames(c.reported, strings.Fields(c.nodes)), " "); got != c.want {
			t.Errorf("%s among %s: got %q, want %q", c.reported, c.nodes, got, c.want)
		}
	}
}

func TestPassiveDeclareTakesConfigureOnlyInTheFirstReleasesThatGuardIt(t *testing.T) {
	for version, want := range map[string]string{"4.2.6": "configure", "4.2.7": "read", "4.3.0": "configure", "4.3.1": "read", "5.0.0": "read"} {
		if got := depthPermission(version); got != want {
			t.Errorf("%s: got %s", version, got)
		}
	}
}
