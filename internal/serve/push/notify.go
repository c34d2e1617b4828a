package push

import (
	"context"
	"encoding/base64"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dlqctl/dlqctl/internal/infra/postgres"
)

const (
	// A payload of NOTIFY must be shorter than 8,000 bytes.
	pieceBytes = 7900
	// A connection that only listens would never notice that its server is gone, so it asks when it has been quiet.
	idleCheckAfter, answerTimeout = 15 * time.Second, 10 * time.Second
)

// channelSQL names the channel. Channels belong to the database, which installations in several schemas may share.
const channelSQL = `'dlqctl_push_' || md5(current_schema())`

// notify sends the pieces in one transaction, so that listeners get them in order and with nothing in between.
func notify(ctx context.Context, db postgres.DB, encoded []byte) error {
	_, err := db.Exec(ctx, `SELECT pg_notify(`+channelSQL+`, piece) FROM unnest($1::text[]) AS piece`, split(encoded))
	return err
}

func listen(ctx context.Context, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	_, err := conn.Exec(ctx, `DO $$ BEGIN EXECUTE format('LISTEN %I', `+channelSQL+`); END $$`)
	return err
}

func receive(ctx context.Context, conn *pgx.Conn) (piece string, err error) {
	for {
		waiting, cancel := context.WithTimeout(ctx, idleCheckAfter)
		notification, err := conn.WaitForNotification(waiting)
		cancel()
		if err == nil {
			return notification.Payload, nil
		}
		if ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded) {
			return "", err
		}
		// Saying it again changes nothing, but fails on a server that is gone or has become a replica.
		if err := listen(ctx, conn); err != nil {
			return "", err
		}
	}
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
