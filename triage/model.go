package triage

import (
	"time"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/links"
)

// Info says where the Service is connected, and as whom.
type Info struct {
	Cluster       string
	Vhost         string
	BrokerVersion string
	Operator      string
	CanAct        bool // false for a login with only the viewer role
	HasManagement bool
	// Store says in words where the records are kept. StorePath is the file of a local store, and empty for PostgreSQL.
	Store, StorePath string
	// Context names the saved broker, if it is one. A ReadOnly one refuses to act, whatever the login may do.
	Context              string
	Production, ReadOnly bool
}

// Queue is a queue and what waits in it.
type Queue struct {
	Name      string `json:"name"`
	Vhost     string `json:"vhost"`
	Kind      string `json:"kind"` // dlq, parking, retry or work
	Ready     int    `json:"ready"`
	Unacked   *int   `json:"unacked"` // unknown without the management API
	InCustody int    `json:"in_custody"`
	Consumers int    `json:"consumers"`
	// Origins are the work queues that feed it, and OriginConsumers their consumers; nil when there are none to ask.
	Origins         []string `json:"origins"`
	OriginConsumers *int     `json:"origin_consumers"`
	// Oldest is the earliest failure among the waiting messages that a scan has seen.
	Oldest time.Time `json:"oldest,omitzero"`
	// Unavailable says why the queue does not answer. Ready and Consumers then mean nothing.
	Unavailable string `json:"unavailable,omitempty"`
}

// State says where a message is.
type State string

// The states of a message. The first two still wait for a decision.
const (
	Waiting   State = "waiting"   // in the broker
	Collected State = "collected" // in custody: the store has the only copy
	Sent      State = "sent"      // redriven or parked
	Discarded State = "discarded" // kept in custody, so that restore can undo it
	Gone      State = "gone"      // removed from the queue by someone else
)

// Message is one row of a list. Its error is masked, but any of its text may hold control characters.
type Message struct {
	ID            string    `json:"id"`
	Queue         string    `json:"queue"`
	Vhost         string    `json:"vhost"`
	State         State     `json:"state"`
	MessageID     string    `json:"message_id"`
	CorrelationID string    `json:"correlation_id"`
	Tenant        string    `json:"tenant"`
	Origin        string    `json:"origin"`
	Error         string    `json:"error"`
	Cause         string    `json:"cause"`
	Attempts      int       `json:"attempts"`
	FailedAt      time.Time `json:"failed_at"` // or the best that is known, as TimeSource says
	Size          int       `json:"size"`
	Decision      string    `json:"decision"`
	PreviousID    string    `json:"previous_id,omitempty"` // its id before it was last redriven or parked
	// PossibleDuplicate says that an action which was cut short may have sent it already, or may have left it as a surplus copy.
	PossibleDuplicate bool `json:"possible_duplicate"`
	// RootError is the text of the innermost exception, where that is not Error itself.
	RootError  string     `json:"root_error,omitempty"`
	TimeSource TimeSource `json:"time_source"`
	Redrives   int        `json:"redrives"` // how often it was redriven before it came here

	seq, position int64
}

// Decisions are what an annotation can record.
func Decisions() []string { return []string{"investigating", "retry", "wont-fix", "escalated"} }

// Field is a header or property, with its AMQP type.
type Field = bodyview.Header

// Link leads from a message to its trace or its logs.
type Link = links.Link

// Detail is all that is known of one message. Personal data is masked unless Revealed.
type Detail struct {
	Message
	Revealed   bool      `json:"revealed"`
	Framework  string    `json:"framework"`
	ErrorType  string    `json:"error_type"`
	Stack      string    `json:"stack"`
	Schema     string    `json:"schema"`
	Exchange   string    `json:"exchange"` // where it was first published, if that is known
	RoutingKey string    `json:"routing_key"`
	Properties []Field   `json:"properties"`
	Headers    []Field   `json:"headers"`
	Body       string    `json:"body"`        // for reading: decoded, indented and bounded
	BodyFormat string    `json:"body_format"` // json, xml, text, hex or empty
	BodyNote   string    `json:"body_note"`   // how Body differs from the bytes
	Links      []Link    `json:"links"`
	Timeline   []Event   `json:"timeline"` // oldest first, across all its deaths
	Related    []Message `json:"related"`  // some others with its correlation id
}

// Event is one line of a message's history.
type Event struct {
	At    time.Time `json:"at"`
	Kind  string    `json:"kind"` // attempt, death, seen, gone, or the Kind of an action
	Actor string    `json:"actor,omitempty"`
	Text  string    `json:"text"`
}

// Cause is a group of messages with one origin and one innermost exception, once the values in its text are taken out.
type Cause struct {
	ID          string    `json:"cause"`
	Error       string    `json:"error"`
	Origin      string    `json:"origin"`
	Count       int       `json:"count"`
	FirstSeen   time.Time `json:"first_seen"`
	LastSeen    time.Time `json:"last_seen"`
	LastHour    [12]int   `json:"last_hour"` // failures in each five minutes, oldest first
	Tenants     int       `json:"tenants"`
	MinAttempts int       `json:"min_attempts"`
	MaxAttempts int       `json:"max_attempts"`
	Decision    string    `json:"decision"` // "mixed" when its messages differ
	Notes       []Event   `json:"notes"`    // on the whole cause or one that it came from, oldest first
	ErrorType   string    `json:"error_type"`
	Queue       string    `json:"queue"`
	Vhost       string    `json:"vhost"`
}

// Scan is the outcome of a look at a queue.
type Scan struct {
	At       time.Time // zero when the queue was never scanned
	Depth    int       // what the queue held
	Seen     int
	Complete bool
	// Unreadable counts those of Seen that are not in the index, since they could not be read.
	Unreadable int
	// Warning tells of those, and of messages that will expire, a line each.
	Warning string
}

// Sort is an order of messages.
type Sort string

// The orders of a list.
const (
	ByPosition Sort = "" // the order of the queue
	ByFailedAt Sort = "failed_at"
	ByAttempts Sort = "attempts"
	BySize     Sort = "size"
)

// Query asks for a page of messages. Page backwards by flipping Descending and reversing the result.
type Query struct {
	Queue      string
	Filter     string
	Sort       Sort
	Descending bool
	After      *Message // the last row of the page before; nil for the first page
	Limit      int
}
