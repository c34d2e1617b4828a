package sqlitestore

import (
	"context"
	"database/sql"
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

// SQLite groups by sorting, and its driver is slow to hand over many rows. So each chunk of messages comes as one text,
// and is grouped here. No stored text has a NUL.
const (
	messagesPerChunk = 5000
	maxChunkReaders  = 4
	fieldEnd         = "\x00"
	keyFields        = 8
	packedSQL        = `SELECT coalesce(group_concat(concat_ws(x'00', m.seq, m.size, m.origin, m.origin_basis, coalesce('=' || m.exchange, '-'), m.routing_key,
		m.caution, m.cause, m.state, m.traits * 4 + (m.previous_id <> '') * 2 + m.possible_duplicate), x'00'), '')
		FROM triage_messages m NOT INDEXED WHERE m.queue_id = ?2 AND m.seq `
)

// tally is the messages that have one packed key.
type tally struct {
	count, wontFix int
	bytes          int64
}

type tallies map[string]*tally

func (all tallies) of(key string) *tally {
	if all[key] == nil {
		all[strings.Clone(key)] = &tally{}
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
	var packed string
	if clause.Dense(seqs) {
		packed, err = value[string](ctx, t, packedSQL+"BETWEEN ?1 AND ?3", first, queueID, last)
	} else {
		packed, err = value[string](ctx, t, packedSQL+among, array(seqs), queueID)
	}
	found := tallies{}
	for err == nil && packed != "" {
		var seq, size, key string
		seq, packed = cutFields(packed, 1)
		size, packed = cutFields(packed, 1)
		key, packed = cutFields(packed, keyFields)
		number, seqErr := strconv.ParseInt(seq, 10, 64)
		bytes, sizeErr := strconv.ParseInt(size, 10, 64)
		if err := errors.Join(seqErr, sizeErr); err != nil || strings.Count(key, fieldEnd) != keyFields-1 {
			return nil, t.file.damaged(errors.New("a message's text holds a NUL"))
		}
		if _, wanted := slices.BinarySearch(seqs, number); wanted {
			sum := found.of(key)
			sum.count, sum.bytes = sum.count+1, sum.bytes+bytes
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
		}
	}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		f, sum := strings.Split(key, fieldEnd), all[key]
		bits, _ := strconv.Atoi(f[7]) // SQLite wrote a number
		g := store.Group{
			Origin: f[0], OriginBasis: f[1], RoutingKey: f[3], Caution: f[4], Cause: f[5], State: f[6], Traits: int16(bits >> 2), SentBefore: bits&2 != 0,
			Count: sum.count, Bytes: sum.bytes, PossibleDuplicates: sum.count * (bits & 1), WontFix: sum.wontFix,
		}
		if exchange, has := strings.CutPrefix(f[2], "="); has {
			g.Exchange = &exchange
		}
		groups = append(groups, g)
	}
	return groups
}

// numbers returns a query's column n, rising. It comes as one text too.
func (t *tables) numbers(ctx context.Context, query string, args ...any) (all []int64, err error) {
	err = t.query(ctx, func(row *sql.Rows) error {
		var listed string
		if err := row.Scan(&listed); err != nil || listed == "" {
			return err
		}
		all = make([]int64, 0, strings.Count(listed, ",")+1)
		for text := range strings.SplitSeq(listed, ",") {
			n, err := strconv.ParseInt(text, 10, 64)
			if err != nil {
				return err
			}
			all = append(all, n)
		}
		return nil
	}, "SELECT coalesce(group_concat(n), '') FROM ("+query+")", args...)
	slices.Sort(all)
	return all, err
}
