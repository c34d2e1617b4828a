package store

import "context"

// Causes are what messages are grouped by. Only the holder of a queue's lock writes them.
type Causes interface {
	// AddCauses leaves alone those that are there.
	AddCauses(ctx context.Context, queueID int, causes []Cause) error
	CausePatterns(ctx context.Context, queueID int, ids []string) ([]Cause, error)
	// CausesByPrefix includes those that no message has any more.
	CausesByPrefix(ctx context.Context, queueID int, prefix string) ([]Cause, error)
	// CauseNotes returns the annotations of whole causes, oldest first.
	CauseNotes(ctx context.Context, queueID int) ([]CauseNote, error)
	// EachShape visits one example of every pair of shape and cause, in any state. The visit may not use the store.
	EachShape(ctx context.Context, queueID int, visit func(Example)) error
	// MoveShapes gives each message with one of the shapes the cause that goes with it.
	MoveShapes(ctx context.Context, queueID int, causes map[int64]string) error
	AddSuccessions(ctx context.Context, queueID int, successions []Succession) error
	Successions(ctx context.Context, queueID int) ([]Succession, error)
	// SetExplained stores a queue's ExplainedBy and CausesDue.
	SetExplained(ctx context.Context, explainedBy string, causesDue bool, queueID int) error
}

// Cause is what a cause's id stands for. Template is nil for one of the first release.
type Cause struct {
	ID, Origin, Pattern, ErrorType string
	Template                       *string
}

// Example is an error of one shape. Text is that of its root.
type Example struct {
	Shape                          int64
	Cause, Origin, ErrorType, Text string
}

// Succession says that messages went from one cause to another.
type Succession struct{ Cause, Successor string }

// FormerCause is what a cause term selects when no waiting message has that cause: the messages that have one of the ids,
// now or by the first release, or one of the shapes.
type FormerCause struct {
	IDs    []string
	Shapes []int64
}

// MaxSampledBody is the size of the largest body that a sample includes.
const MaxSampledBody = 256 << 10

// Sampled is what facets count of a message. Text is that of its error's root.
type Sampled struct {
	Seq                                         int64
	Cause, Origin, Text                         string
	Tenant, CorrelationID, Exchange, RoutingKey string
	// Headers and Properties are flat JSON objects.
	Headers, Properties []byte
	IsJSON              bool
	// Body is empty unless it is JSON of at most MaxSampledBody bytes.
	Body string
}

// Fields are in the order of a sample's columns.
func (s *Sampled) Fields() []any {
	return []any{&s.Seq, &s.Cause, &s.Origin, &s.Text, &s.Tenant, &s.CorrelationID, &s.Exchange, &s.RoutingKey, &s.Headers, &s.Properties, &s.IsJSON, &s.Body}
}
