package triage

import (
	"crypto/sha256"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

type fingerprint = [sha256.Size]byte

// incoming is a message as it came from a queue or a file.
type incoming struct {
	message       broker.Message
	properties    []byte
	fingerprint   fingerprint
	exchange, key string
	tag           uint64
	redelivered   bool
	zeroPriority  bool
	// possibleDuplicate is set for one that may be a surplus copy of a message that an action has dealt with.
	possibleDuplicate bool
	described         *description // nil until it is needed
}

func newIncoming(message broker.Message) *incoming {
	properties := message.EncodeProperties()
	return &incoming{message: message, properties: properties, fingerprint: broker.Fingerprint(properties, message.Body)}
}

func fingerprintsOf(received []*incoming) [][]byte {
	fingerprints := make([][]byte, len(received))
	for i, l := range received {
		fingerprints[i] = l.fingerprint[:]
	}
	return fingerprints
}
