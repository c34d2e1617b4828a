package servetest

import (
	"context"
	"fmt"

	"github.com/coder/websocket"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/serve/push"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// Listen connects a WebSocket client that joins a room. The function returns its next frame, the answer to the join first.
func (r *Rig) Listen(server *platform.Server, bearer, topic, room string) (next func() string) {
	r.T.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), testenv.Patience)
	r.T.Cleanup(cancel)
	conn, _, err := websocket.Dial(ctx, server.URL()+"/ws", &websocket.DialOptions{Subprotocols: []string{push.Protocol, "bearer." + bearer}}) //nolint:bodyclose // the library closes it
	testenv.Must(r.T, err)
	r.T.Cleanup(func() { _ = conn.CloseNow() })
	testenv.Must(r.T, conn.Write(ctx, websocket.MessageText, fmt.Appendf(nil, `{"action": "join", "topic": %q, "rooms": [%q]}`, topic, room)))
	return func() string {
		r.T.Helper()
		_, frame, err := conn.Read(ctx)
		testenv.Must(r.T, err)
		return string(frame)
	}
}
