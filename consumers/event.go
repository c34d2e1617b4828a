package consumers

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"sync"
	"unicode"

	"github.com/google/uuid"
	"github.com/oklog/ulid/v2"
)

const maxEventIDBytes = 200

// eventID is the event_id in a message's data, which stays the same when a producer sends it again in a new envelope.
type eventID struct {
	id string
	// inboxKey is how the inbox knows it. For an event of our outbox, that is its message id.
	inboxKey string
}

func parseEventID(data []byte) (eventID, error) {
	var given struct {
		ID   json.RawMessage `json:"event_id"`
		Flat json.RawMessage `json:"eventId"`
	}
	if err := json.Unmarshal(data, &given); err != nil {
		return eventID{}, errors.New("bad data: it is not a JSON object")
	}
	id := cmp.Or(string(given.ID), string(given.Flat))
	if isNumber := strings.Trim(id, "0123456789") == ""; !isNumber {
		var text string
		if json.Unmarshal([]byte(id), &text) != nil {
			return eventID{}, errors.New("bad data: event_id is not text")
		}
		id = strings.TrimSpace(text)
	}
	switch parsed, err := uuid.Parse(id); {
	case id == "":
		return eventID{}, nil
	case len(id) > maxEventIDBytes || strings.ContainsFunc(id, unicode.IsControl):
		return eventID{}, errors.New("bad data: event_id is not one line of at most 200 bytes")
	case err == nil:
		return eventID{parsed.String(), ulid.ULID(parsed).String()}, nil
	}
	return eventID{id, "event:" + id}, nil
}

// eventLocks lets one message of an event be handled at a time, so that the next finds the first in the inbox before it calls anybody.
type eventLocks struct{ held sync.Map }

func (l *eventLocks) lock(ctx context.Context, tenant, key string) (release func(), err error) {
	name, mine := [2]string{tenant, key}, make(chan struct{})
	for {
		theirs, taken := l.held.LoadOrStore(name, mine)
		if !taken {
			return func() {
				l.held.Delete(name)
				close(mine)
			}, nil
		}
		select {
		case <-theirs.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
