package broker

// The headers that dlqctl adds. Their values are always strings, since some frameworks refuse any other type.
const (
	// Written by serve on the way to a retry tier or a parking lot.
	HeaderAttempt    = "dlqctl-attempt" // how many attempts have failed
	HeaderOrigin     = "dlqctl-origin"  // the queue where they failed
	HeaderError      = "dlqctl-error"
	HeaderErrorType  = "dlqctl-error-type"
	HeaderFailedAt   = "dlqctl-failed-at"   // RFC 3339
	HeaderExchange   = "dlqctl-exchange"    // where the message was first published
	HeaderRoutingKey = "dlqctl-routing-key" // and with which key

	// Written by triage.
	HeaderPrevious    = "dlqctl-previous"     // the message's id in its earlier life
	HeaderAction      = "dlqctl-action"       // the action that sent it
	HeaderSentTo      = "dlqctl-sent-to"      // the queue that it was redriven to, where its exchange and key do not say
	HeaderOriginBasis = "dlqctl-origin-basis" // on a parked message whose origin nothing had recorded
	HeaderParkedBy    = "dlqctl-parked-by"    // the operator who set it aside

	// Written by a request's sender, in RFC 3339: when it stops waiting for the reply.
	HeaderDeadline = "dlqctl-deadline"
	// Written by a drill. The value "panic" makes a handler do so, on a drill's own queues only.
	HeaderDrill = "dlqctl-drill"
)

// DeliveryCounters are the headers that the broker rewrites at each delivery. They are no part of a message.
var DeliveryCounters = []string{"x-delivery-count", "x-acquired-count"}
