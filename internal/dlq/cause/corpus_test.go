package cause_test

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/cause"
)

// failure is one message's error, and the fault of the corpus that it came from.
type failure struct {
	fault             int
	kind, text, stack string
}

func (d dice) pick(list string) string {
	all := strings.Split(list, "|")
	return all[d.IntN(len(all))]
}

func (d dice) lines(list string, least, most int) string {
	lines := make([]string, least+d.IntN(most-least+1))
	for i := range lines {
		lines[i] = d.pick(list)
	}
	return strings.Join(lines, "\n")
}

const words = "acme|globex|initech|umbrella|hooli|wonka|stark|wayne|tyrell|soylent|vandelay|pied-piper|north_wind|contoso|fabrikam|oscorp|" +
	"gringotts|monarch|nakatomi|dunder|aperture|cyberdyne|b2b|zenith|orbit|maple|harbour|falcon|studio54|test"

func (d dice) value(name string) string {
	switch name {
	case "n":
		return strconv.Itoa(d.IntN(1 << (4 + d.IntN(20))))
	case "small":
		return strconv.Itoa(1 + d.IntN(60))
	case "amount":
		return fmt.Sprintf("%d.%02d", d.IntN(5000), d.IntN(100))
	case "uuid":
		return d.uuid()
	case "hex":
		return d.hex(10)
	case "byte":
		return d.of("89abcdef", 1) + d.hex(1)
	case "token":
		return d.of("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", 14)
	case "upperid":
		return d.of("ABCDEFGHJKMNPQRSTVWXYZ0123456789", 16)
	case "base64":
		return base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint64([]byte(d.hex(9)+d.of("\x00\x17\x3e\x7f\x80\xa9\xfb\xff", 24)), d.Uint64()))
	case "word":
		return d.pick(words)
	case "upper":
		return d.of("ABCDEFGHIJKLMNOPQRSTUVWXYZ", 3+d.IntN(3))
	case "person":
		return d.pick("Ada|Noor|Mary Jane|José|Wei|Olu|Bill|Søren|Anne-Marie|Priya|Tom|Yuki") + " " +
			d.pick("Okafor|O'Brien|van der Berg|Müller|Li|Page|García López|Smith|Haddad|Novák|Ito")
	case "city":
		return d.pick("Köln|Paris|New York|São Paulo|Lagos|Rio de Janeiro|Osaka|Cork|Oslo|Cape Town|Pune|Lyon|Quito")
	case "phrase":
		return d.pick("next tuesday|see attached|tbd|ring the bell twice|blue mug, large|ask Sam|leave by the door|gift|as soon as possible|end of May|n/a|two boxes")
	case "email":
		return d.word() + "@" + d.word() + ".com"
	case "host":
		return d.pick("api|hooks|sftp|db-1|db-2|edge7") + "." + strings.ReplaceAll(d.pick(words), "_", "") + d.pick(".com|.io|.co.uk|.svc.cluster.local")
	case "pod":
		return "worker-" + d.hex(9) + "-" + d.of("bcdfghjklmnpqrstvwxz2456789", 5)
	case "ip":
		return fmt.Sprintf("10.%d.%d.%d", d.IntN(4), d.IntN(256), d.IntN(256))
	case "port":
		return strconv.Itoa(32768 + d.IntN(28000))
	case "mac":
		return strings.Join([]string{d.hex(2), d.hex(2), d.hex(2), d.hex(2), d.hex(2), d.hex(2)}, ":")
	case "size":
		return fmt.Sprintf("%d.%d%s", d.IntN(900), d.IntN(10), d.pick(" MB| GB|MiB| KiB"))
	case "duration":
		return time.Duration(d.Int64N(1 << (20 + d.IntN(20)))).String()
	case "time":
		return d.time().Format("2006-01-02 15:04:05.000-07")
	case "date":
		return d.time().Format(d.pick("02/01/2006|2006-01-02|02.01.2006"))
	case "pyframes":
		return d.lines(`  File "/app/shop/tasks.py", line 88, in handle`+"\n    total = price(order)\n            ^^^^^^^^^^^^|"+
			`  File "/usr/lib/python3.12/site-packages/celery/app/trace.py", line 453, in trace_task`+"\n    R = retval = fun(*args, **kwargs)", 11, 14)
	case "nodeframes":
		return d.lines("    at handle (/app/dist/orders.js:41:19)|    at async Promise.all (index 3)|    at async Consumer.run (/app/dist/bus.js:12:7)|"+
			"    at process.processTicksAndRejections (node:internal/process/task_queues:95:5)|    at /app/dist/retry.js:9:3", 1, 5)
	}
	panic("the corpus has no value " + name)
}

var blank = regexp.MustCompile(`\$\{\w+\}`)

// failuresOf makes 12 to 30 messages of each fault in a file, as one queue would hold them.
func failuresOf(tb testing.TB, file string, seed uint64) (failures []failure) {
	content, err := os.ReadFile(file)
	if err != nil {
		tb.Fatal(err)
	}
	d := dice{rand.New(rand.NewPCG(seed, 7))}
	for fault, block := range strings.Split(regexp.MustCompile(`(?m)^# .*\n`).ReplaceAllString(string(content), ""), "\n==")[1:] {
		for range 12 + d.IntN(19) {
			kind, rest, _ := strings.Cut(blank.ReplaceAllStringFunc(block, func(b string) string { return d.value(b[2 : len(b)-1]) }), "\n")
			text, stack, _ := strings.Cut(rest, "\n--\n")
			failures = append(failures, failure{fault, strings.TrimSpace(kind), text, stack})
		}
	}
	d.Shuffle(len(failures), func(i, j int) { failures[i], failures[j] = failures[j], failures[i] })
	return failures
}

func (f failure) shape() cause.Shape {
	return cause.ShapeOf("q", cause.RootOf(f.kind, f.text, f.stack))
}

// learnt asks for provisional causes on the way, as a scan does.
func learnt(failures []failure) []*cause.Pattern {
	var learner cause.Learner
	ids := make([]int64, len(failures))
	for i, f := range failures {
		shape := f.shape()
		learner.Add(shape)
		learner.Cause(shape.ID)
		ids[i] = shape.ID
	}
	learner.Settle()
	patterns := make([]*cause.Pattern, len(failures))
	for i, id := range ids {
		patterns[i] = learner.Cause(id)
	}
	return patterns
}

func byLearning(failures []failure) (groups []string) {
	for _, p := range learnt(failures) {
		groups = append(groups, p.ID+" "+p.Text)
	}
	return groups
}

func byRelease(failures []failure) (groups []string) {
	for _, f := range failures {
		id, _ := cause.Released("q", f.text)
		groups = append(groups, id)
	}
	return groups
}

// byDrain is Drain (He et al., 2017) with the usual settings: a tree by length and first word, and a similarity of 0.4.
// It is given the type too.
func byDrain(failures []failure) (groups []string) {
	tree := map[string][][]string{}
	for _, f := range failures {
		tokens := strings.Fields(f.kind + " " + f.text)
		for i, token := range tokens {
			if strings.ContainsAny(token, "0123456789") {
				tokens[i] = "<#>"
			}
		}
		leaf := fmt.Sprint(len(tokens), tokens[0])
		best, most := len(tree[leaf]), 0.4*float64(len(tokens))-0.001
		for i, template := range tree[leaf] {
			same := 0.0
			for j := range tokens {
				if template[j] == tokens[j] {
					same++
				}
			}
			if same > most {
				best, most = i, same
			}
		}
		if best == len(tree[leaf]) {
			tree[leaf] = append(tree[leaf], tokens)
		}
		for j := range tokens {
			if tree[leaf][best][j] != tokens[j] {
				tree[leaf][best][j] = "<*>"
			}
		}
		groups = append(groups, fmt.Sprint(leaf, " ", best))
	}
	return groups
}

// score counts faults: those that are exactly one group, and those that share a group with another.
type score struct {
	faults, exact, merged int
	wrong                 []string
}

func scoreOf(failures []failure, groups []string) (s score) {
	groupsOf, faultsIn := map[int][]string{}, map[string][]int{}
	for i, f := range failures {
		if !slices.Contains(groupsOf[f.fault], groups[i]) {
			groupsOf[f.fault], faultsIn[groups[i]] = append(groupsOf[f.fault], groups[i]), append(faultsIn[groups[i]], f.fault)
		}
	}
	for _, own := range groupsOf {
		switch s.faults++; {
		case slices.ContainsFunc(own, func(g string) bool { return len(faultsIn[g]) > 1 }):
			s.merged, s.wrong = s.merged+1, append(s.wrong, "merged: "+own[0])
		case len(own) > 1:
			s.wrong = append(s.wrong, fmt.Sprintf("split in %d:\n\t%s\n\t%s", len(own), own[0], own[1]))
		default:
			s.exact++
		}
	}
	return s
}

func TestNearlyEveryFaultOfTheCorpusIsExactlyOneCause(t *testing.T) {
	for _, file := range []string{"testdata/tuning.txt", "testdata/heldout.txt"} {
		for seed := range uint64(3) {
			failures := failuresOf(t, file, seed)
			ours, drain, released := scoreOf(failures, byLearning(failures)), scoreOf(failures, byDrain(failures)), scoreOf(failures, byRelease(failures))
			t.Logf("%s, seed %d: of %d faults, exact and merged: ours %d and %d, Drain %d and %d, released %d and %d",
				file, seed, ours.faults, ours.exact, ours.merged, drain.exact, drain.merged, released.exact, released.merged)
			if 100*ours.exact < 95*ours.faults || ours.exact < drain.exact || ours.merged > released.merged {
				t.Errorf("%s, seed %d:\n%s", file, seed, strings.Join(ours.wrong, "\n"))
			}
		}
	}
}

func TestTheOrderOfArrivalChangesNoCause(t *testing.T) {
	failures := failuresOf(t, "testdata/tuning.txt", 9)
	want := map[failure]cause.Pattern{}
	for i, p := range learnt(failures) {
		want[failures[i]] = *p
	}
	for _, order := range []func([]failure){
		slices.Reverse[[]failure],
		func(all []failure) { slices.SortFunc(all, func(a, b failure) int { return a.fault - b.fault }) },
		func(all []failure) {
			slices.SortFunc(all, func(a, b failure) int { return strings.Compare(b.text, a.text) })
		},
	} {
		order(failures)
		for i, p := range learnt(failures) {
			if *p != want[failures[i]] {
				t.Fatalf("%q is %+v, and was %+v", failures[i].text, *p, want[failures[i]])
			}
		}
	}
}

func TestAPatternFitsItsOwnErrorsAndNoOthers(t *testing.T) {
	failures := failuresOf(t, "testdata/tuning.txt", 4)
	patterns, distinct := learnt(failures), map[string]*cause.Pattern{}
	for _, p := range patterns {
		distinct[p.ID] = p
	}
	for i, f := range failures {
		shape := f.shape()
		for id, p := range distinct {
			if p.Fits(shape) != (id == patterns[i].ID) {
				t.Fatalf("%q has the cause %q, and fits %q: %v", f.text, patterns[i].Text, p.Text, p.Fits(shape))
			}
		}
	}
}

func BenchmarkShapeAndRelease(b *testing.B) {
	failures := failuresOf(b, "testdata/tuning.txt", 1)
	b.Run("shape", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			failures[i%len(failures)].shape()
		}
	})
	b.Run("released", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			cause.Released("q", failures[i%len(failures)].text)
		}
	})
}
