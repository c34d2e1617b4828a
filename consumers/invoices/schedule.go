package invoices

import (
	"strings"
	"time"
	_ "time/tzdata" // an image may have no zone files

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

// The values of a merchant's issuanceMode.
const realTimeMode, batchMode, selfServiceMode = "REAL_TIME", "SCHEDULED", "BUYER_SELF_SERVICE"

// schedule says when an invoice that is not issued at once falls due.
type schedule struct {
	claimWindow time.Duration
	batches     []time.Time // only their time of day counts
	zone        *time.Location
}

func readSchedule(env config.Env) (schedule, error) {
	given, err := config.Parse[struct {
		ClaimWindow time.Duration `env:"INVOICE_CLAIM_WINDOW" envDefault:"24h"`
		BatchTimes  []string      `env:"INVOICE_BATCH_TIMES" envDefault:"00:00"`
		BatchZone   string        `env:"INVOICE_BATCH_ZONE" envDefault:"UTC"`
	}](env)
	if err != nil {
		return schedule{}, err
	}
	s := schedule{claimWindow: given.ClaimWindow}
	if s.claimWindow <= 0 {
		return s, exit.Usagef("INVOICE_CLAIM_WINDOW must be above zero, such as 24h")
	}
	if s.zone, err = time.LoadLocation(strings.TrimSpace(given.BatchZone)); err != nil {
		return s, exit.Usagef("INVOICE_BATCH_ZONE is no time zone; give a name such as Europe/Berlin or UTC")
	}
	for _, text := range given.BatchTimes {
		at, err := time.Parse("15:04", strings.TrimSpace(text))
		if err != nil {
			return s, exit.Usagef("INVOICE_BATCH_TIMES takes times of day with commas between, such as 12:00,23:30")
		}
		s.batches = append(s.batches, at)
	}
	return s, nil
}

// nextBatch is the first batch after now.
func (s schedule) nextBatch(now time.Time) (next time.Time) {
	year, month, today := now.In(s.zone).Date()
	// Where clocks skip midnight, tomorrow's batch may lie in today.
	for day := today; day <= today+2; day++ {
		for _, batch := range s.batches {
			at := time.Date(year, month, day, batch.Hour(), batch.Minute(), 0, 0, s.zone)
			if at.After(now) && (next.IsZero() || at.Before(next)) {
				next = at
			}
		}
	}
	return next
}

// initialState is how a new invoice begins under a merchant's mode.
func (s schedule) initialState(mode string, now time.Time) (status, claimStatus string, due time.Time) {
	switch mode {
	case batchMode:
		return scheduled, "", s.nextBatch(now)
	case selfServiceMode:
		return awaitingClaim, claimOpen, now.Add(s.claimWindow)
	default:
		return pending, "", now
	}
}
