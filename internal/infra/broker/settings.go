package broker

// Unlimited marks a limit that is not set.
const Unlimited = -1

// What a full queue does with one more message.
const (
	DropHead         = "drop-head"
	RejectPublish    = "reject-publish"
	RejectPublishDLX = "reject-publish-dlx" // refuses it, and dead-letters it as well
)

// Settings are the rules in force on a queue, whether an argument, a policy or an operator policy set them.
type Settings struct {
	// Certain is false when it could not be learnt which policy applies. The other fields then hold the worst of
	// what was seen, and the truth may be worse still.
	Certain bool

	DeliveryLimit  int64
	MessageTTL     int64 // milliseconds
	Expires        int64 // milliseconds without use until the queue is deleted
	MaxLength      int64
	MaxLengthBytes int64
	Overflow       string // what the queue really does, which is not always what it was told
	// DelaysReturns is true when the messages that a closed channel gives back are hidden for a while, and not counted as ready.
	DelaysReturns bool

	DeadLetters        bool // the default exchange has the empty name, so the name cannot say this
	DeadLetterExchange string
	DeadLetterKey      string // empty keeps each message's own key, unless EmptyDeadLetterKey
	EmptyDeadLetterKey bool   // the key is set, to the empty string
	// AtLeastOnce is true when the queue keeps a dead letter until its target has confirmed it.
	AtLeastOnce bool
}

// HasDeadLetterKey reports whether every dead letter gets one fixed routing key, which may be empty, in place of its own.
func (s Settings) HasDeadLetterKey() bool { return s.DeadLetterKey != "" || s.EmptyDeadLetterKey }

// DropsHead reports whether a full queue makes room by dropping its oldest messages.
func (s Settings) DropsHead() bool {
	return s.Overflow == DropHead && (s.MaxLength != Unlimited || s.MaxLengthBytes != Unlimited)
}

// SettingsFrom works out a queue's settings from its arguments, its policy and then its operator policy, as RabbitMQ 3.10
// does. So it knows no default delivery limit; Management.Queue goes by the broker's own version.
func SettingsFrom(queueType string, arguments Definition, policies ...Definition) Settings {
	return rulesOf(oldestVersion, queueType).settings(arguments, policies...)
}

// worstOf sums up the settings that a queue may have. They are certain only if all are the same.
func worstOf(possible []Settings) Settings {
	worst := possible[0]
	for _, s := range possible[1:] {
		worst.Certain = worst.Certain && s == possible[0]
		worst.DeliveryLimit = lower(worst.DeliveryLimit, s.DeliveryLimit)
		worst.MessageTTL = lower(worst.MessageTTL, s.MessageTTL)
		worst.Expires = lower(worst.Expires, s.Expires)
		worst.MaxLength = lower(worst.MaxLength, s.MaxLength)
		worst.MaxLengthBytes = lower(worst.MaxLengthBytes, s.MaxLengthBytes)
		worst.DelaysReturns = worst.DelaysReturns || s.DelaysReturns
		worst.AtLeastOnce = worst.AtLeastOnce && s.AtLeastOnce
		if s.Overflow == DropHead || worst.Overflow == RejectPublish {
			worst.Overflow = s.Overflow
		}
		if !s.DeadLetters {
			worst.DeadLetters, worst.DeadLetterExchange, worst.DeadLetterKey, worst.EmptyDeadLetterKey = false, "", "", false
		}
	}
	return worst
}

func lower(a, b int64) int64 {
	if a == Unlimited || (b != Unlimited && b < a) {
		return b
	}
	return a
}
