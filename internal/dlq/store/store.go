// Package store states what triage needs of the place where it keeps its index, custody, actions and audit.
// pgstore and sqlitestore provide it, and storetest holds both to the same guarantees. No SQL crosses it.
package store

import (
	"context"
	"errors"
	"time"

	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

// ErrFinished is Reopen's answer for an action that has finished.
var ErrFinished = errors.New("the action has already finished")

// Store is safe for concurrent use.
type Store interface {
	Tables
	// Session takes a connection of its own, which can hold locks.
	Session(ctx context.Context) (Session, error)
	VerifyAudit(ctx context.Context) (audit.Verdict, error)
	// CanAct is false for a login that may only look.
	CanAct(ctx context.Context) (bool, error)
	Location() Location
	Ping(ctx context.Context) error
	Close()
}

// Location says where a store is.
type Location struct {
	// Path is the file of a local store, and empty for PostgreSQL.
	Path string
	// Name is for people, and holds no password.
	Name string
}

// Session is for one goroutine. Its locks end with it or its process, and it cannot write once it has lost them.
type Session interface {
	Tables
	// TryLock takes a queue's lock, unless another session has it.
	TryLock(ctx context.Context, queueID int) (bool, error)
	// ShowAlive keeps the session's actions from looking orphaned, as a queue's lock also does.
	ShowAlive(ctx context.Context) error
	// Analyze follows a large write, so that queries are planned for it.
	Analyze(ctx context.Context) error
	// Explain says so if an error means that the store is out of reach.
	Explain(err error) error
	Close(ctx context.Context)
}

// Tables is every read and write. A write is on disk when it returns, or when its transaction does.
type Tables interface {
	Queues
	Index
	Causes
	Lookups
	Selections
	Actions
	Returns
	Doubts
	Watches
	ServeRecords
	// Transact commits all of its steps or none. After a step has failed, so does every later one. It does not nest.
	Transact(ctx context.Context, steps func(Tables) error) error
	WriteAudit(ctx context.Context, entry audit.Entry) error
	ListAudit(ctx context.Context, query audit.Query) ([]audit.Record, error)
	// Now is the clock that the store's times come from.
	Now(ctx context.Context) (time.Time, error)
}

// Queues are the queues that have been opened, and the names of their brokers.
type Queues interface {
	// FindQueues returns a row for each of the broker's names that has one. The first has the most at stake.
	FindQueues(ctx context.Context, place Place, name string) ([]Queue, error)
	QueueByID(ctx context.Context, id int) (Queue, error)
	AddQueue(ctx context.Context, cluster, vhost, name string) error
	// KnownQueues lists by name those of a place: all of them for an empty name.
	KnownQueues(ctx context.Context, place Place, name string) ([]KnownQueue, error)
	// QueuesAtStake lists by cluster and name those with custody or an unfinished action, under any broker's name.
	// An empty vhost or name stands for all.
	QueuesAtStake(ctx context.Context, vhost, name string) ([]QueueAtStake, error)
	SetHolder(ctx context.Context, holder string, id int) error
	RecordScan(ctx context.Context, scan Scan) (time.Time, error)
	ShrinkScan(ctx context.Context, removed, id int) error
	SetScanNotes(ctx context.Context, notes []byte, id int) error
	// Unsettle notes that for two minutes the broker may still hold messages for a dead reader.
	Unsettle(ctx context.Context, id int) error
	Unsettled(ctx context.Context, id int) (bool, error)
	// BrokerNames lists the links, oldest first.
	BrokerNames(ctx context.Context) ([]BrokerName, error)
	AddBrokerNames(ctx context.Context, names []string, sameAs string) error
}

// Index is written by the holder of a queue's lock.
type Index interface {
	// Twins returns, by ordinal, the next waiting or gone rows with each fingerprint.
	Twins(ctx context.Context, queueID int, wanted []TwinsWanted) ([]Twin, error)
	// FirstTwins returns up to limit of the waiting rows whose ordinal is 1, the last by position first.
	FirstTwins(ctx context.Context, queueID, limit int) ([]Twin, error)
	// MayHaveTwins is false when Twins can find nothing at all.
	MayHaveTwins(ctx context.Context, queueID int) (bool, error)
	// NextSeqs returns rising numbers that no message has had as its seq or position.
	NextSeqs(ctx context.Context, count int) ([]int64, error)
	// LastOrdinals returns the highest ordinal for each fingerprint, in their order, and 0 for none.
	LastOrdinals(ctx context.Context, queueID int, fingerprints [][]byte) ([]int, error)
	KnownContents(ctx context.Context, queueID int, fingerprints [][]byte) ([][]byte, error)
	AddContents(ctx context.Context, queueID int, contents []Content) error
	// SetCopies replaces the copies for filters, and nothing else, of contents that are there.
	SetCopies(ctx context.Context, queueID int, contents []Content) error
	// AddMessages stores messages of one queue and one state. Each one's position is its seq.
	AddMessages(ctx context.Context, messages []Message) error
	// ExplainAgain replaces all that was found out about messages: their origin, route, error, cause, attempts, time and ids.
	ExplainAgain(ctx context.Context, messages []Message) error
	// AllSeqs returns those of every state, rising.
	AllSeqs(ctx context.Context, queueID int) ([]int64, error)
	SetState(ctx context.Context, state string, seqs []int64) error
	// PutBack makes messages wait again, at the end of their queue.
	PutBack(ctx context.Context, seqs []int64) error
	SetPositions(ctx context.Context, seqs, positions []int64) error
	WaitingSeqs(ctx context.Context, queueID int) ([]int64, error)
	CountWaiting(ctx context.Context, queueID int) (int, error)
	// Prunable leaves out the messages that an action can still be resumed with.
	Prunable(ctx context.Context, queueID int, before time.Time) ([]int64, error)
	// RemoveMessages takes their items and decisions too, and RemoveUnused the contents and causes that nothing refers to.
	// A cause stays for as long as a successor has messages.
	RemoveMessages(ctx context.Context, seqs []int64) error
	RemoveUnused(ctx context.Context, queueID int) error
}

// Lookups find single messages, and what belongs to them.
type Lookups interface {
	// MessagesByPrefix returns at most two. An empty queue stands for any.
	MessagesByPrefix(ctx context.Context, place Place, queue, prefix string) ([]Listed, error)
	// MessagesBySeq returns them by position.
	MessagesBySeq(ctx context.Context, seqs []int64) ([]Message, error)
	// Related returns up to 20 others with a correlation id.
	Related(ctx context.Context, place Place, correlationID string, otherThan []int64) ([]Listed, error)
	// LinkedLives returns up to 100 messages that have one of previousIDs, or that came from one of ids.
	LinkedLives(ctx context.Context, place Place, ids, previousIDs []string) ([]Listed, error)
	EarlierRoutes(ctx context.Context, ids []string) ([]EarlierRoute, error)
	// Contents leaves out the copies for filters.
	Contents(ctx context.Context, queueID int, fingerprints [][]byte) ([]Content, error)
	ActionsOn(ctx context.Context, seqs []int64) ([]ActionOn, error)
	// Redrives returns how often each message with one of the ids had been redriven. The map is never nil.
	Redrives(ctx context.Context, ids []string) (map[string]int, error)
	// Groups sums up, by all that a plan goes by, those of the messages that are in the queue. The seqs must rise.
	Groups(ctx context.Context, queueID int, seqs []int64) ([]Group, error)
}

// Selections answer filters.
type Selections interface {
	Page(ctx context.Context, selection Selection, page Page) ([]Listed, error)
	Count(ctx context.Context, selection Selection) (int, error)
	// Seqs returns all, rising, or with a limit the first by position.
	Seqs(ctx context.Context, selection Selection, limit int) ([]int64, error)
	// Sample visits the selected messages in any order. The visit may not use the store, or keep its argument.
	Sample(ctx context.Context, selection Selection, visit func(*Sampled)) error
	// CountCauses returns up to limit causes, largest first.
	CountCauses(ctx context.Context, selection Selection, now time.Time, limit int) ([]CauseCount, error)
}

// Actions are what operators did, each with its frozen selection of items.
type Actions interface {
	// AddAction and Reopen give the action to the session that calls them.
	AddAction(ctx context.Context, action NewAction) (Action, error)
	Reopen(ctx context.Context, options []byte, seq int64) (Action, error)
	// ListActions returns the newest first.
	ListActions(ctx context.Context, query ActionQuery) ([]ListedAction, error)
	UnfinishedOn(ctx context.Context, queueID int) ([]Action, error)
	TimesImported(ctx context.Context, queueID int, sha256 string) (int, error)
	Advance(ctx context.Context, progress Progress) (Action, error)
	EndAction(ctx context.Context, state, detail string, seq int64) (Action, error)
	RequestStop(ctx context.Context, seq int64) error
	StopRequested(ctx context.Context, seq int64) (bool, error)
	// StopInterrupted does nothing if another session has resumed the action since.
	StopInterrupted(ctx context.Context, seq int64, session int) error

	// AddItems takes only messages that are in one of the states, and returns how many.
	AddItems(ctx context.Context, items NewItems) (int64, error)
	SetEdits(ctx context.Context, actionSeq int64, positions []int64, fingerprints [][]byte) error
	// NextItems returns the first pending ones by position.
	NextItems(ctx context.Context, actionSeq, limit int64) ([]NextItem, error)
	// ItemsAt returns them in the order of positions.
	ItemsAt(ctx context.Context, positions []int64, actionSeq int64) ([]Item, error)
	SettleItems(ctx context.Context, actionSeq int64, state, outcome string, positions []int64) error
	SettleAllItems(ctx context.Context, actionSeq int64) (int64, error)
	FailPendingItems(ctx context.Context, outcome string, actionSeq int64) (int64, error)
	RetryItems(ctx context.Context, actionSeq int64) error
	// HasWorkLeft reports whether any item is neither done nor moved on by another action.
	HasWorkLeft(ctx context.Context, actionSeq int64, takes bool) (bool, error)
	CommonestFailure(ctx context.Context, actionSeq int64) (string, error)
	// Digest is the SHA-256, in hex, of the fingerprints of the done items by position.
	Digest(ctx context.Context, actionSeq int64) (string, error)
	Decide(ctx context.Context, decision string, actionSeq int64) error
}

// Doubts are the batches whose fate is not confirmed.
type Doubts interface {
	// Doubts returns the counted ones first, and then the oldest.
	Doubts(ctx context.Context, queueID int) ([]Doubt, error)
	AddDoubt(ctx context.Context, queueID int, doubt Doubt) (int64, error)
	// NarrowDoubt replaces its copies, and forgets what it had sent.
	NarrowDoubt(ctx context.Context, copies [][]byte, id int64) error
	RemoveDoubts(ctx context.Context, ids []int64) error
	// RemoveSettledDoubts removes the uncounted ones, and those that are over an hour old.
	RemoveSettledDoubts(ctx context.Context, queueID int) error
	CountFoundCopies(ctx context.Context, found int, actionSeq int64) error
	MarkPossibleDuplicates(ctx context.Context, seqs []int64) error
}

// ServeRecords are what serve's consumers leave in a database that they share with triage. A local store has none.
type ServeRecords interface {
	HasInbox(ctx context.Context) (bool, error)
	// Unprocessed counts the messages that have no inbox row.
	Unprocessed(ctx context.Context, consumers, tenants, messageIDs []string) (int, error)
	// LastFailures returns the newest dead-lettering of each body in each queue.
	LastFailures(ctx context.Context, vhost string, bodyHashes [][]byte) ([]Failure, error)
	LastFailureID(ctx context.Context) (int64, error)
	// FailuresSince returns the newest failure of each body.
	FailuresSince(ctx context.Context, after int64, vhost, queue string) ([]Failure, error)
	Attempts(ctx context.Context, vhost, queue string, bodyHash []byte) ([]Failure, error)
}

// Text makes any bytes fit a store's text, which holds no NUL and no broken UTF-8.
func Text(s string) string { return postgres.Text(s) }

// JSON does the same for the output of json.Marshal.
func JSON(encoded []byte) []byte { return postgres.JSON(encoded) }

// Hook lets a test act just before and just after each named step that triage commits. The product never sets it.
var Hook func(step string, committed bool) error
