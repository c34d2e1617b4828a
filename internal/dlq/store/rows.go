package store

import (
	"slices"
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/filter"
)

// Place is a vhost, on a broker with all the names that it is known by.
type Place struct {
	Clusters []string
	Vhost    string
}

// Queue is a queue that has been opened.
type Queue struct {
	ID                   int
	Cluster, Vhost, Name string
	// Holder took the queue's lock. One that died leaves its name behind.
	Holder              string
	HeldSince           time.Time
	ScannedAt           *time.Time
	ScanDepth, ScanSeen int
	ScanComplete        bool
	Waiting, InCustody  int
	ScanNotes           []byte
	UnsettledUntil      time.Time
	// ExplainedBy stands for the rules and settings that all its messages were explained by, and is empty if they differ.
	ExplainedBy string
	// CausesDue says that some of its messages may have provisional causes.
	CausesDue bool
}

// KnownQueue sums up a queue's messages that wait for a decision.
type KnownQueue struct {
	ID        int
	Name      string
	InCustody int
	Oldest    time.Time
}

// QueueAtStake has messages in custody, or unfinished actions.
type QueueAtStake struct {
	ID                    int
	Cluster, Name         string
	InCustody, Unfinished int
	Vhost                 string
}

// Scan is the outcome of a read of the queue with that ID.
type Scan struct {
	Depth, Seen int
	Complete    bool
	Notes       []byte
	ID          int
}

// BrokerName links two names of one broker.
type BrokerName struct{ Name, SameAs string }

// Message is one stay of a message in one queue.
type Message struct {
	Seq, Position                    int64
	FailedAt, SeenAt, ChangedAt      time.Time
	QueueID, Ordinal, Attempts, Size int
	State, Cause, Tenant, ID         string
	Fingerprint                      []byte
	MessageID, CorrelationID         string
	PreviousID, Origin, Error        string
	// Exchange is nil when nothing says how it came.
	Exchange          *string
	RoutingKey        string
	Undecided         bool
	OriginBasis       string
	Traits            int16
	Caution           string
	PossibleDuplicate bool
	// Shape is 0 for a message that only the first release has explained.
	Shape    int64
	Sources  int16
	Redrives int
	// Root is empty where it is Error itself.
	ReleasedCause, Root string
}

// Listed is a message with its queue's name and its decision.
type Listed struct {
	Message
	Queue, Decision string
}

// Content is what a message is made of. Twins share one.
type Content struct {
	Fingerprint, Properties, Body []byte
	// Copies for filters: two flat JSON objects, and the body's text, which is nil where the body is itself clean text.
	Headers, PropertyText []byte
	BodyText              *string
	IsJSON                bool
}

// Properties are the keys of a filter that a content's PropertyText answers.
var Properties = []string{"type", "app_id", "user_id", "reply_to", "content_type", "content_encoding", "priority"}

// TwinsWanted asks for so many rows with a fingerprint, past an ordinal.
type TwinsWanted struct {
	Fingerprint  []byte
	After, Count int
}

// Twin is a row that a copy in the broker can stand for.
type Twin struct {
	Seq         int64
	Fingerprint []byte
	Ordinal     int
	State       string
	Position    int64
}

// EarlierRoute is how the message with that ID came.
type EarlierRoute struct {
	ID, Origin string
	Exchange   *string
	RoutingKey string
}

// CauseNote is an annotation of a whole cause.
type CauseNote struct {
	Actor     string
	Options   []byte
	StartedAt time.Time
}

// Slots is the number of parts that a cause's last hour is counted in.
const Slots = 12

// CauseCount sums up the selected messages of one cause.
type CauseCount struct {
	ID                       string
	Count                    int
	First, Last              time.Time
	MinAttempts, MaxAttempts int
	Tenants                  int
	// These are equal when all its messages have one decision, or none.
	LeastDecision, MostDecision string
	// Since counts the failures from the start of each slot until now.
	Since [Slots]int
}

// SlotStart is when the ith part of the hour before now begins.
func SlotStart(now time.Time, i int) time.Time {
	return now.Add(-time.Hour * time.Duration(Slots-i) / Slots)
}

// Group is some messages of a selection that are alike to a plan.
type Group struct {
	Origin, OriginBasis         string
	Exchange                    *string
	RoutingKey                  string
	Traits                      int16
	Caution, State              string
	SentBefore                  bool
	Count                       int
	Bytes                       int64
	PossibleDuplicates, WontFix int
	// Causes are the ids of those that its messages have.
	Causes []string
}

// Selection picks the messages of a queue that meet every term.
type Selection struct {
	QueueID int
	Terms   []filter.Term
	// Usual are the states taken unless a term asks for one.
	Usual []string
	// Allowed and Seqs narrow it further, unless they are empty.
	Allowed []string
	Seqs    []int64
	// Former says, by their values, what the cause terms select that no waiting message has as its cause.
	Former map[string]FormerCause
	// Inverted picks the messages in the usual states that the terms do not.
	Inverted bool
	// Share, unless it is 0, keeps about that part of them, spread evenly and the same each time.
	Share float64
	// LeftSince, unless it is zero, leaves out the messages that stopped waiting for a decision before then.
	LeftSince time.Time
	// BeforeSeq, unless it is 0, keeps those that were indexed before that number was given out.
	BeforeSeq int64
}

// States returns the usual states, or nil if a term decides.
func (s Selection) States() []string {
	if !s.Inverted && slices.ContainsFunc(s.Terms, func(t filter.Term) bool { return t.Key == "state" && !t.Negated }) {
		return nil
	}
	return s.Usual
}

// OnlyUndecided reports whether it keeps to messages that wait for a decision.
func (s Selection) OnlyUndecided() bool {
	if states := s.States(); states != nil {
		return !slices.ContainsFunc(states, func(state string) bool { return !IsUndecided(state) })
	}
	return slices.ContainsFunc(s.Terms, func(t filter.Term) bool { return t.Key == "state" && !t.Negated && IsUndecided(t.Value) })
}

// IsUndecided reports whether a message in that state still waits for a decision. The indexes know only this of a state.
func IsUndecided(state string) bool { return state == "waiting" || state == "collected" }

// Sort is what a page is ordered by, before position.
type Sort string

// The orders, named as their columns are.
const (
	ByPosition Sort = ""
	ByFailedAt Sort = "failed_at"
	ByAttempts Sort = "attempts"
	BySize     Sort = "size"
)

// Page asks for the messages after one, of which only Position and the sorted field count.
type Page struct {
	Sort       Sort
	Descending bool
	After      *Message
	Limit      int
}

// Action is something that an operator did, or is doing.
type Action struct {
	Seq                                       int64
	ID                                        string
	QueueID                                   int
	Kind, State                               string
	Options                                   []byte
	Selected, Done, Failed, InDoubt, CameBack int
	Detail, Actor, Reason                     string
	// Session ran it last.
	Session              int
	StopRequested        bool
	StartedAt, UpdatedAt time.Time
}

// NewAction is what an action starts with.
type NewAction struct {
	ID            string
	QueueID       int
	Kind          string
	Options       []byte
	Selected      int
	Actor, Reason string
}

// ListedAction is Orphaned when it is running by its row, and its session has died.
type ListedAction struct {
	Action
	Queue    string
	Orphaned bool
	// Returns is its CountReturns. CameBack is only what its canaries saw.
	Returns int
}

// ActionQuery picks the actions of a place whose ids start with Prefix.
type ActionQuery struct {
	Place
	Prefix     string
	Unfinished bool
	Limit      int
}

// Progress is added to the counts of the action with that Seq. Selected grows to hold Done and Failed.
type Progress struct {
	Done, Failed, InDoubt, CameBack int
	Detail                          string
	Seq                             int64
}

// NewItems are messages that join an action's selection.
type NewItems struct {
	ActionSeq int64
	ItemState string
	Seqs      []int64
	States    []string
}

// NextItem is a pending item. InBroker says that its message would have to be taken from the queue.
type NextItem struct {
	Position, MessageSeq int64
	InBroker             bool
}

// Item is one message of an action's selection.
type Item struct {
	Position int64
	// FromState is the message's when it was selected, and Edited the fingerprint of the content to send in its place.
	FromState string
	Edited    []byte
	Message   ItemMessage
}

// ItemMessage is the part of a Message that an action goes by. Reading the rest would slow every move.
type ItemMessage struct {
	Seq                 int64
	ID, State           string
	Fingerprint         []byte
	Size, Attempts      int
	Origin, OriginBasis string
	Exchange            *string
	RoutingKey          string
	Traits              int16
	Error               string
	FailedAt            time.Time
}

// ActionOn is what an action did to one message.
type ActionOn struct {
	ID, Kind, Actor, Reason string
	Options                 []byte
	State, Outcome          string
	Edited                  bool
	At                      time.Time
}

// Doubt is a batch whose fate is not confirmed.
type Doubt struct {
	ID, ActionSeq int64
	// Sent are messages that still count as here, and may have been sent.
	Sent []int64
	// Copies has one fingerprint for each surplus copy that the queue may hold.
	Copies [][]byte
	// Counted says that the action's InDoubt includes those. If not, it grows as they are found.
	Counted bool
}

// Failure is a failed attempt of one of serve's consumers. Each query fills what its callers use.
type Failure struct {
	ID                                   int64
	BodyHash                             []byte
	FailedAt                             time.Time
	Queue, ErrorType, Error, Stack, Host string
	Attempt                              int
	Outcome                              string
}
