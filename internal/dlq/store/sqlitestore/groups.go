package sqlitestore

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/internal/clause"
)

// SQLite groups by sorting, and its driver is slow to hand over many rows. So a chunk of messages that are all alike is summed up
// with no grouping, and any other comes as one text and is grouped here. No stored text has a NUL.
const (
	messagesPerChunk = 5000
	maxChunkReaders  = 4
	// A chunk whose first messages differ is not read to its end to find that out.
	firstMessages = 20

	fieldEnd  = "\x00"
	keyFields = 7
	packedKey = `origin, origin_basis, coalesce('=' || exchange, '-'), routing_key, caution, state, traits * 4 + (previous_id <> '') * 2 + possible_duplicate`
	keyRow    = `origin, origin_basis, exchange, routing_key, caution, state, traits, previous_id <> '', possible_duplicate`

	packedSQL = `SELECT coalesce(group_concat(concat_ws(x'00', seq, size, cause, ` + packedKey + `), x'00'), '')
		FROM triage_messages NOT INDEXED WHERE queue_id = ?2 AND seq `
	alikeSQL = `SELECT count(*), coalesce(sum(size), 0), json_group_array(DISTINCT cause),
			coalesce((SELECT concat_ws(x'00', ` + packedKey + `) FROM triage_messages WHERE seq = ?1), '')
		FROM triage_messages NOT INDEXED WHERE queue_id = ?2 AND seq BETWEEN ?1 AND ?3
			AND (` + keyRow + `) IS (SELECT ` + keyRow + ` FROM triage_messages WHERE seq = ?1)`
)

// tally is the messages that have one packed key.
type tally struct {
	count, wontFix int
	bytes          int64
	causes         map[string]bool
}

func (t *tally) addCause(id string) {
	if !t.causes[id] {
		t.causes[strings.Clone(id)] = true
	}
}

type tallies map[string]*tally

func (all tallies) of(key string) *tally {
	if all[key] == nil {
		all[strings.Clone(key)] = &tally{causes: map[string]bool{}}
	}
	return all[key]
}

func (t *tables) Groups(ctx context.Context, queueID int, seqs []int64) ([]store.Group, error) {
	chunks := slices.Collect(slices.Chunk(seqs, messagesPerChunk))
	found := make([]tallies, len(chunks))
	readers, ctx := errgroup.WithContext(ctx)
	if readers.SetLimit(1); t.db == t.file.pool { // a session has one connection
		readers.SetLimit(min(runtime.GOMAXPROCS(0), maxChunkReaders))
	}
	for i, chunk := range chunks {
		readers.Go(func() (err error) {
			found[i], err = t.tally(ctx, queueID, chunk)
			return err
		})
	}
	if err := readers.Wait(); err != nil {
		return nil, err
	}
	return groupsOf(found), nil
}

func (t *tables) tally(ctx context.Context, queueID int, seqs []int64) (tallies, error) {
	first, last := seqs[0], seqs[len(seqs)-1]
	wontFix, err := t.numbers(ctx, "SELECT message_seq AS n FROM triage_decisions WHERE message_seq BETWEEN ? AND ? AND decision = 'wont-fix'", first, last)
	if err != nil {
		return nil, err
	}
	if last-first == int64(len(seqs)-1) {
		if found, err := t.tallyIfAlike(ctx, queueID, first, last, len(wontFix)); found != nil || err != nil {
			return found, err
		}
	}
	return t.tallyEach(ctx, queueID, seqs, wontFix)
}

// tallyIfAlike returns nil unless every seq from first to last is a message of the queue, and they all have one key.
func (t *tables) tallyIfAlike(ctx context.Context, queueID int, first, last int64, wontFix int) (tallies, error) {
	var key, causes string
	sum := &tally{wontFix: wontFix, causes: map[string]bool{}}
	for _, end := range []int64{min(first+firstMessages, last), last} {
		err := t.row(ctx, into(&sum.count, &sum.bytes, &causes, &key), alikeSQL, first, queueID, end)
		if err != nil || int64(sum.count) <= end-first || strings.Count(key, fieldEnd) != keyFields-1 {
			return nil, err
		}
	}
	var ids []string
	err := json.Unmarshal([]byte(causes), &ids)
	for _, id := range ids {
		sum.addCause(id)
	}
	return tallies{key: sum}, err
}

func (t *tables) tallyEach(ctx context.Context, queueID int, seqs, wontFix []int64) (found tallies, err error) {
	var packed string
	if clause.Dense(seqs) {
		packed, err = value[string](ctx, t, packedSQL+"BETWEEN ?1 AND ?3", seqs[0], queueID, seqs[len(seqs)-1])
	} else {
		packed, err = value[string](ctx, t, packedSQL+among, array(seqs), queueID)
	}
	found = tallies{}
	for err == nil && packed != "" {
		var seq, size, cause, key string
		seq, packed = cutFields(packed, 1)
		size, packed = cutFields(packed, 1)
		cause, packed = cutFields(packed, 1)
		key, packed = cutFields(packed, keyFields)
		number, seqErr := strconv.ParseInt(seq, 10, 64)
		bytes, sizeErr := strconv.ParseInt(size, 10, 64)
		if err := errors.Join(seqErr, sizeErr); err != nil || strings.Count(key, fieldEnd) != keyFields-1 {
			return nil, t.file.damaged(errors.New("a message's text holds a NUL"))
		}
		if _, wanted := slices.BinarySearch(seqs, number); wanted {
			sum := found.of(key)
			sum.count, sum.bytes = sum.count+1, sum.bytes+bytes
			sum.addCause(cause)
			if _, is := slices.BinarySearch(wontFix, number); is {
				sum.wontFix++
			}
		}
	}
	return found, err
}

// cutFields splits a packed text after n fields.
func cutFields(packed string, n int) (fields, rest string) {
	for i := range len(packed) {
		if packed[i] == fieldEnd[0] {
			if n--; n == 0 {
				return packed[:i], packed[i+1:]
			}
		}
	}
	return packed, ""
}

func groupsOf(chunks []tallies) (groups []store.Group) {
	all := tallies{}
	for _, chunk := range chunks {
		for key, part := range chunk {
			sum := all.of(key)
			sum.count, sum.bytes, sum.wontFix = sum.count+part.count, sum.bytes+part.bytes, sum.wontFix+part.wontFix
			maps.Copy(sum.causes, part.causes)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		f, sum := strings.Split(key, fieldEnd), all[key]
		bits, _ := strconv.Atoi(f[6]) // SQLite wrote a number
		g := store.Group{
			Origin: f[0], OriginBasis: f[1], RoutingKey: f[3], Caution: f[4], State: f[5], Traits: int16(bits >> 2), SentBefore: bits&2 != 0,
			Count: sum.count, Bytes: sum.bytes, PossibleDuplicates: sum.count * (bits & 1), WontFix: sum.wontFix, Causes: slices.Sorted(maps.Keys(sum.causes)),
		}
		if exchange, has := strings.CutPrefix(f[2], "="); has {
			g.Exchange = &exchange
		}
		groups = append(groups, g)
	}
	return groups
}
