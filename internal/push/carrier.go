package push

import (
	"context"
	"encoding/base64"
	"strconv"
	"strings"

	"github.com/dlqctl/dlqctl/internal/postgres"
)

// A payload of NOTIFY must be shorter than 8,000 bytes.
const pieceBytes = 7900

// channelSQL names the channel. Channels belong to the database, which installations in several schemas may share.
const channelSQL = `'dlqctl_push_' || md5(current_schema())`

// notify sends the pieces in one transaction, so that listeners get them in order and with nothing in between.
func notify(ctx context.Context, db postgres.DB, encoded []byte) error {
	_, err := db.Exec(ctx, `SELECT pg_notify(`+channelSQL+`, piece) FROM unnest($1::text[]) AS piece`, split(encoded))
	return err
}

// split makes pieces of the form "2/3:<base64>". Their numbers also keep PostgreSQL from folding equal ones into one.
func split(encoded []byte) []string {
	text := base64.StdEncoding.EncodeToString(encoded)
	pieces := make([]string, (len(text)+pieceBytes-1)/pieceBytes)
	for i := range pieces {
		pieces[i] = strconv.Itoa(i+1) + "/" + strconv.Itoa(len(pieces)) + ":" + text[i*pieceBytes:min(len(text), (i+1)*pieceBytes)]
	}
	return pieces
}

// joiner puts pieces together again, and drops what is not a whole run of them.
type joiner struct {
	text []byte
	seen int
}

func (j *joiner) add(piece string) (encoded []byte, whole bool) {
	head, text, _ := strings.Cut(piece, ":")
	number, total, _ := strings.Cut(head, "/")
	if number == "1" {
		*j = joiner{}
	}
	if number != strconv.Itoa(j.seen+1) || len(j.text) > 4*maxBytes {
		*j = joiner{}
		return nil, false
	}
	j.text, j.seen = append(j.text, text...), j.seen+1
	if number != total {
		return nil, false
	}
	encoded, err := base64.StdEncoding.AppendDecode(nil, j.text)
	*j = joiner{}
	return encoded, err == nil
}
