package invoices

import (
	"context"
	"net/http"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
	"github.com/dlqctl/dlqctl/internal/serve/token"
)

const maxClaimBytes, maxAdjustmentBytes = 16 << 10, 1 << 20

// call is an authenticated request about one invoice, which its path names by id or by order.
type call struct{ servicing.Call }

func openRoutes(resources consumers.Resources) (consumers.Parts, error) {
	route := func(serve func(call) error, roles ...string) func(servicing.Call) error {
		return func(c servicing.Call) error {
			if err := authorize(c.Caller, roles, c.R.PathValue("order")); err != nil {
				return err
			}
			return serve(call{c})
		}
	}
	return servicing.Routes(resources, map[string]func(servicing.Call) error{
		"GET /api/invoices/{invoice}":                 route(call.show, token.Admin, token.Agent, token.Viewer),
		"POST /api/invoices/{invoice}/adjustments":    route(call.adjust, token.Admin, token.Agent),
		"GET /api/sale-orders/{order}/invoice":        route(call.show, token.Admin, token.Agent, token.Viewer, token.Buyer),
		"POST /api/sale-orders/{order}/invoice/claim": route(call.claim, token.Admin, token.Agent, token.Buyer),
	})
}

// authorize holds a buyer to one order: such a token has the order's id as its user.
func authorize(caller token.Caller, roles []string, order string) error {
	if err := caller.Require(roles...); err != nil {
		return err
	}
	if caller.Is(token.Buyer) && caller.User != order {
		return httpapi.Refusef(http.StatusForbidden, "wrong_order", "this token is for another order; use the link on this order's receipt")
	}
	return nil
}

// onInvoice runs work in the caller's tenant, with the invoice locked.
func (c call) onInvoice(work func(context.Context, *consumers.Tx, *document) error) error {
	origin := consumers.Origin{TenantID: c.Caller.Tenant, Actor: c.Caller.User}
	if c.Caller.Is(token.Buyer) {
		origin.Actor = "buyer of " + c.Caller.User
	}
	lock, name := lockByID, c.R.PathValue("invoice")
	if name == "" {
		lock, name = lockByOrder, c.R.PathValue("order")
	}
	return c.DB.As(c.R.Context(), origin, func(ctx context.Context, tx *consumers.Tx) error {
		d, err := lock(ctx, tx, id(name))
		if err != nil {
			return err
		}
		if d == nil {
			return httpapi.Refusef(http.StatusNotFound, "unknown_invoice", "there is no such invoice; one appears shortly after its order is paid and completed")
		}
		return work(ctx, tx, d)
	})
}

// answerAfter runs work and, once that is committed, answers with the invoice.
func (c call) answerAfter(status int, work func(context.Context, *consumers.Tx, *document) error) error {
	var view invoiceView
	err := c.onInvoice(func(ctx context.Context, tx *consumers.Tx, d *document) error {
		if err := work(ctx, tx, d); err != nil {
			return err
		}
		adjustments, err := d.adjustments(ctx, tx)
		view = d.view(adjustments, !c.Caller.Is(token.Buyer))
		return err
	})
	if err == nil {
		httpapi.Answer(c.W, status, view)
	}
	return err
}

func (c call) show() error {
	return c.answerAfter(http.StatusOK, func(context.Context, *consumers.Tx, *document) error { return nil })
}

func (c call) claim() error {
	var claimant buyer
	if err := httpapi.ReadJSON(c.W, c.R, maxClaimBytes, &claimant); err != nil {
		return err
	}
	if err := claimant.checkAndTrim(); err != nil {
		return httpapi.Refusef(http.StatusUnprocessableEntity, "invalid", "%s", err)
	}
	return c.answerAfter(http.StatusAccepted, func(ctx context.Context, tx *consumers.Tx, d *document) error { return d.claim(ctx, tx, claimant) })
}

func (c call) adjust() error {
	request := adjustmentRequest{key: c.R.Header.Get("Idempotency-Key")}
	if err := httpapi.ReadJSON(c.W, c.R, maxAdjustmentBytes, &request); err != nil {
		return err
	}
	if err := request.check(); err != nil {
		return httpapi.Refusef(http.StatusUnprocessableEntity, "invalid", "%s", err)
	}
	var opened adjustmentSummary
	err := c.onInvoice(func(ctx context.Context, tx *consumers.Tx, d *document) error {
		if err := d.adjust(ctx, tx, request); err != nil {
			return err
		}
		opened = summarise(*d.adjustment)
		return nil
	})
	if err == nil {
		httpapi.Answer(c.W, http.StatusAccepted, opened)
	}
	return err
}
