package notifications

import (
	"cmp"
	"context"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/consumers/notifications/internal/notificationsdb"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/loans/notice"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
	"github.com/dlqctl/dlqctl/internal/serve/push"
	"github.com/dlqctl/dlqctl/internal/serve/token"
)

// dashboardNotice is a notice on the dashboard, in a push and in the route's answer.
type dashboardNotice struct {
	ID        int64     `json:"id"`
	LoanID    string    `json:"loan_id"`
	Kind      string    `json:"kind"`
	Subject   string    `json:"subject"`
	Text      string    `json:"text"`
	CreatedAt time.Time `json:"created_at"`
}

func toDashboard(ctx context.Context, m *message) error {
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		n := m.Data
		row, err := record(ctx, tx, m, notice.Dashboard, sent, "")
		return cmp.Or(err, push.Send(tx, push.Message{
			Topic: "notifications", Rooms: []string{"dashboard", "loans/" + n.LoanID}, Data: dashboardNotice{row.ID, n.LoanID, n.Kind, n.Subject, n.Text, row.CreatedAt},
		}))
	})
}

func listDashboard(c servicing.Call) error {
	if err := c.Caller.Require(token.Admin, token.Agent, token.Viewer); err != nil {
		return err
	}
	query := c.R.URL.Query()
	before, err := strconv.ParseInt(cmp.Or(query.Get("before"), strconv.FormatInt(math.MaxInt64, 10)), 10, 64)
	if err != nil {
		return httpapi.Refusef(http.StatusBadRequest, "invalid", "before must be the id of a notification")
	}
	items := []dashboardNotice{}
	err = c.As(func(ctx context.Context, tx *consumers.Tx) error {
		rows, err := notificationsdb.New(tx).Dashboard(ctx, notificationsdb.DashboardParams{
			TenantID: tx.TenantID(), Before: before, LoanID: postgres.Text(query.Get("loan_id")),
		})
		for _, row := range rows {
			items = append(items, dashboardNotice(row))
		}
		return err
	})
	if err == nil {
		httpapi.Answer(c.W, http.StatusOK, map[string][]dashboardNotice{"notifications": items})
	}
	return err
}
