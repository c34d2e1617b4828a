package invoices

import (
	"context"
	"net/http"
	"strings"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
	"github.com/dlqctl/dlqctl/internal/serve/push"
	"github.com/dlqctl/dlqctl/internal/serve/token"
)

func openSocket(resources consumers.Resources) (consumers.Parts, error) {
	keys, err := token.Open(resources.Env)
	if err != nil {
		return consumers.Parts{}, err
	}
	hub := push.NewHub(resources.Metrics)
	serve := func(w http.ResponseWriter, r *http.Request) error {
		caller, err := authenticateSocket(keys, r)
		if err != nil {
			return err
		}
		if err := authorize(caller, token.Roles(), caller.User); err != nil {
			return err
		}
		listener := push.Caller{Tenant: caller.Tenant, User: caller.User, Expires: caller.Expires}
		if caller.Is(token.Buyer) {
			listener.OnlyRoom = orderRoom(caller.User)
		}
		if err := hub.Serve(w, r, listener); err != nil {
			w.Header().Set("Retry-After", "5")
			return httpapi.Refusef(http.StatusServiceUnavailable, "unavailable", "%s", err)
		}
		return nil
	}
	return consumers.Parts{
		Routes: map[string]consumers.Route{"GET /ws": func(_ consumers.Database, w http.ResponseWriter, r *http.Request) {
			if err := serve(w, r); err != nil {
				httpapi.Fail(w, r, resources.Log, err)
			}
		}},
		Tasks: []consumers.Task{{Name: "listening for pushes", Run: func(ctx context.Context, db consumers.Database) error {
			return hub.Listen(ctx, db.AcrossTenants().Config().ConnConfig)
		}}},
	}, nil
}

// authenticateSocket also takes the token as a subprotocol, the only header that a browser can set. A URL would put it in logs.
func authenticateSocket(keys *token.Keys, r *http.Request) (token.Caller, error) {
	for protocol := range strings.SplitSeq(strings.Join(r.Header.Values("Sec-WebSocket-Protocol"), ","), ",") {
		if text, found := strings.CutPrefix(strings.TrimSpace(protocol), "bearer."); found {
			return keys.Verify(text)
		}
	}
	return keys.Authenticate(r)
}

func orderRoom(orderID string) string { return "sale-orders/" + orderID + "/invoices" }
