package triage

import "time"

// Kind is a kind of action.
type Kind string

// The kinds of action.
const (
	Redrive  Kind = "redrive"
	Edit     Kind = "edit" // a redrive of one message with a new body
	Park     Kind = "park"
	Discard  Kind = "discard"
	Collect  Kind = "collect"
	Restore  Kind = "restore"
	Annotate Kind = "annotate"
	Export   Kind = "export"
	Import   Kind = "import"
	Prune    Kind = "prune"
)

// Selection picks messages from the index: by exactly one of IDs, Marks, Filter and All.
type Selection struct {
	IDs    []string // unique prefixes are enough
	Marks  Marks
	Filter string // a lone "cause:ID" makes an annotation a note on the whole cause
	All    bool
	Limit  int
	Expect *int // refuse any other count
}

// Request is an action that an operator has in mind. Collect, Import and Prune take no Selection.
type Request struct {
	Kind      Kind
	Queue     string
	Selection Selection
	// Force reads a queue that has consumers, or that nothing is known of.
	Force bool

	To          string // Redrive, Edit and Park: a queue other than the usual one
	ViaExchange bool   // Redrive and Edit: keep the first exchange and routing key
	Rate        int    // messages a second; 0 is as fast as possible
	Canary      int    // Redrive: send this many first, and go on only if they succeed
	CanaryWait  time.Duration
	JQ          string        // Redrive: a program that rewrites each body
	Body        []byte        // Edit: the bytes to send
	Decoded     bool          // Edit: Body is an edit of a Draft's, and is to be encoded as the message came
	Headers     HeaderChanges // Redrive and Edit

	Note      string        // Annotate
	Decision  string        // Annotate
	File      string        // Export and Import
	OlderThan time.Duration // Prune
}

// Target is a queue that a plan sends to.
type Target struct {
	Queue     string `json:"queue"`
	Count     int    `json:"count"`
	Ready     int    `json:"ready"`
	Consumers int    `json:"consumers"`
	Create    bool   `json:"create,omitempty"` // a parking lot that the action will declare
	// Uncounted says that the login may not ask the queue, so Ready and Consumers are old or unknown.
	Uncounted bool `json:"uncounted,omitempty"`
	// Route says in words how the messages get there.
	Route string `json:"route,omitempty"`
}

// ActionState says how far an action has come.
type ActionState string

// The states of an action. Stopped, Interrupted and Failed ones can be resumed.
const (
	Running     ActionState = "running"
	Stopped     ActionState = "stopped"     // by its operator or its canary
	Interrupted ActionState = "interrupted" // by a crash or a lost server
	Failed      ActionState = "failed"      // ran to its end, but not for every message
	Finished    ActionState = "finished"
)

// Action is something that an operator did, or is doing.
type Action struct {
	ID       string      `json:"id"`
	Kind     Kind        `json:"kind"`
	Queue    string      `json:"queue"`
	Vhost    string      `json:"vhost"`
	State    ActionState `json:"state"`
	Selected int         `json:"selected"`
	Done     int         `json:"done"`
	Failed   int         `json:"failed"`
	// InDoubt counts sends and acks that were never confirmed. Each may have left a duplicate.
	InDoubt int `json:"in_doubt"`
	// CameBack counts the messages that failed again, as its canary saw or any scan has found since.
	CameBack int `json:"came_back"`
	// Detail is the step that it is at, or why it ended as it did.
	Detail    string    `json:"detail"`
	Actor     string    `json:"actor"`
	Reason    string    `json:"reason"`
	StartedAt time.Time `json:"started_at"`
	UpdatedAt time.Time `json:"updated_at"`
	// Cause is the one that all its messages had, if they had one. Canary is how many it sends first.
	Cause  string `json:"cause,omitempty"`
	Canary int    `json:"canary,omitempty"`
}

// RunOptions are what is decided when a plan is confirmed or an action resumed.
type RunOptions struct {
	Reason string
	// Progress is called from the running goroutine after each step, first when the action has been recorded.
	Progress func(Action)
	// Rate and Canary, when set, replace those of the request.
	Rate, Canary *int
}
