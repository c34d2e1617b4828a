package servicing

import (
	"net/http"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
	"github.com/dlqctl/dlqctl/internal/serve/token"
)

// Call is a request whose token is good.
type Call struct {
	DB     consumers.Database
	W      http.ResponseWriter
	R      *http.Request
	Caller token.Caller
}

// As runs a transaction in the caller's tenant and name.
func (c Call) As(work consumers.TxFunc) error {
	return c.DB.As(c.R.Context(), consumers.Origin{TenantID: c.Caller.Tenant, Actor: c.Caller.User}, work)
}

// Routes puts the check of the token before each route, and answers its error. With no key set, its error is config.ErrNotSet.
func Routes(resources consumers.Resources, routes map[string]func(Call) error) (consumers.Parts, error) {
	keys, err := token.Open(resources.Env)
	parts := consumers.Parts{Routes: map[string]consumers.Route{}}
	for pattern, serve := range routes {
		parts.Routes[pattern] = func(db consumers.Database, w http.ResponseWriter, r *http.Request) {
			caller, err := keys.Authenticate(r)
			if err == nil {
				err = serve(Call{db, w, r, caller})
			}
			if err != nil {
				httpapi.Fail(w, r, resources.Log, err)
			}
		}
	}
	return parts, err
}
