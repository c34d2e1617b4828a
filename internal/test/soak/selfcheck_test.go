package soak

import (
	"encoding/binary"
	"slices"
	"testing"
)

// soundEvidence is a crashed redrive of one of two twins. Its ack was lost, so a marked copy still waits.
func soundEvidence() evidence {
	return evidence{
		published: map[payment]int{1: 2, 2: 1},
		copies:    []found{{payment: 1, sentBy: "a", previous: "x"}, {payment: 1}, {payment: 1}, {payment: 2}},
		rows: []row{
			{State: "waiting", CorrelationID: "p1", PossibleDuplicate: true},
			{State: "waiting", CorrelationID: "p1"}, {State: "waiting", CorrelationID: "p2"},
		},
		actions: []action{{ID: "a", Kind: "redrive", Selected: 1, Done: 1, InDoubt: 1, Reason: "crashed"}},
		hit:     map[string]bool{"crashed": true}, undisturbed: map[string]bool{"early": true},
	}
}

func TestEachBrokenPromiseIsFound(t *testing.T) {
	for name, test := range map[string]struct {
		spoil func(e *evidence)
		want  []check
	}{
		"none":                      {func(*evidence) {}, nil},
		"a loss beside a duplicate": {func(e *evidence) { e.copies = e.copies[:3] }, []check{checkLost}},
		"a loss with the store":     {func(e *evidence) { e.copies, e.storeLost = e.copies[:3], true }, []check{checkStoreLost}},
		"a changed body":            {func(e *evidence) { e.copies[3].damaged = true }, []check{checkDamaged, checkLost}},
		"no doubt":                  {func(e *evidence) { e.actions[0].InDoubt = 0 }, []check{checkUncounted}},
		"no mark":                   {func(e *evidence) { e.rows[0].PossibleDuplicate = false }, []check{checkUnmarked}},
		"more done than arrived":    {func(e *evidence) { e.actions[0].Done = 2 }, []check{checkOverstated}},
		"a copy to the bystander": {func(e *evidence) {
			e.copies = append(e.copies, found{payment: 2, atBystander: true})
		}, []check{checkBystander}},
		"doubt before any fault": {func(e *evidence) {
			e.actions = append(e.actions, action{ID: "b", Kind: "collect", InDoubt: 1, Reason: "early"})
		}, []check{checkFalseDoubt}},
		"doubt on an action that met no fault": {func(e *evidence) {
			e.actions[0].InDoubt = 0
			e.actions = append(e.actions, action{ID: "b", Kind: "collect", InDoubt: 1, Reason: "later"})
		}, []check{checkUncounted}},
		"a repeat under another action's doubt": {func(e *evidence) {
			e.copies = append(e.copies, e.copies[0], e.copies[0])
			e.actions = append(e.actions, action{ID: "b", Kind: "collect", InDoubt: 9, Reason: "crashed"})
		}, []check{checkResent}},
	} {
		t.Run(name, func(t *testing.T) {
			e := soundEvidence()
			test.spoil(&e)
			var got []check
			for _, f := range e.judge() {
				got = append(got, f.check)
			}
			if !slices.Equal(got, test.want) {
				t.Errorf("found %q, want %q", got, test.want)
			}
		})
	}
}

func appendFrame(stream []byte, kind byte, payload ...byte) []byte {
	stream = binary.BigEndian.AppendUint32(append(stream, kind, 0, 1), uint32(len(payload)))
	return append(append(stream, payload...), 0xCE)
}

func TestAFaultStrikesAtTheSameByteHoweverTheStreamIsSplit(t *testing.T) {
	ackUpTo := func(tag byte) []byte { return []byte{0, 60, 0, 80, 0, 0, 0, 0, 0, 0, 0, tag, 1} }
	firstBody := appendFrame([]byte("AMQP\x00\x00\x09\x01"), 3, ackUpTo(99)...)
	firstAck := appendFrame(firstBody, 1, ackUpTo(4)...)
	secondBody := appendFrame(firstAck, 3, 'x')
	stream := appendFrame(secondBody, 1, ackUpTo(36)...)
	for at, want := range map[aim]int{
		{event: publish, nth: 1}:              len(firstBody) - 1,
		{event: publish, nth: 2, after: true}: len(secondBody),
		{event: ack, nth: 4, after: true}:     len(firstAck),
		{event: ack, nth: 5}:                  len(stream) - 1,
	} {
		for size := 1; size <= len(stream); size++ {
			tripwire, passed := (&sight{aim: at}).onBroker(true), 0
			var strikes []int
			for data := range slices.Chunk(stream, size) {
				if before, tripped := tripwire(data); tripped {
					strikes = append(strikes, passed+before)
				}
				passed += len(data)
			}
			if !slices.Equal(strikes, []int{want}) {
				t.Fatalf("%s, in reads of %d bytes: struck at %v, want %d", at, size, strikes, want)
			}
		}
	}
}
