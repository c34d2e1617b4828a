package triage

import (
	"crypto/sha256"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

type fingerprint = [sha256.Size]byte

// letter is a message as it came from a queue or a file.
type letter struct {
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

func newLetter(message broker.Message) *letter {
	properties := message.EncodeProperties()
	return &letter{message: message, properties: properties, fingerprint: broker.Fingerprint(properties, message.Body)}
}

func fingerprintsOf(letters []*letter) [][]byte {
	fingerprints := make([][]byte, len(letters))
	for i, l := range letters {
		fingerprints[i] = l.fingerprint[:]
	}
	return fingerprints
}
