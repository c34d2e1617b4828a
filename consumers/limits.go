package consumers

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/topology"
)

const maxPrefetch = 1000

// Tuning is the runtime's settings.
type Tuning struct {
	// Prefetch and Concurrency are lists such as "vendors=10,flood.command=20". A queue's entry beats its group's.
	Prefetch    string `env:"DLQCTL_PREFETCH"`
	Concurrency string `env:"DLQCTL_CONCURRENCY"`
	// Grace is how long work in flight may take once the runtime is told to stop.
	Grace time.Duration `env:"DLQCTL_SHUTDOWN_GRACE" envDefault:"25s"`
	// RetentionDays is how long rows of the inbox, the outbox and the failures are kept. Zero keeps them for ever.
	RetentionDays uint16 `env:"DLQCTL_RETENTION_DAYS" envDefault:"90"`
}

type limits struct{ prefetch, concurrency int }

// Validate refuses settings that cannot be read, or that name no queue.
func (t Tuning) Validate() error {
	if t.Grace <= 0 {
		return exit.Usagef("DLQCTL_SHUTDOWN_GRACE must be above zero, such as 25s")
	}
	_, err := t.limitsOf(topology.Family{})
	return err
}

func (t Tuning) limitsOf(family topology.Family) (limits, error) {
	prefetch, err := numberFor(family, "DLQCTL_PREFETCH", t.Prefetch)
	if err != nil {
		return limits{}, err
	}
	concurrency, err := numberFor(family, "DLQCTL_CONCURRENCY", t.Concurrency)
	prefetch = cmp.Or(prefetch, max(family.Prefetch, concurrency))
	return limits{prefetch: prefetch, concurrency: min(cmp.Or(concurrency, prefetch), prefetch)}, err
}

// numberFor returns the list's number for a family, or zero.
func numberFor(family topology.Family, variable, list string) (int, error) {
	numbers := map[string]int{}
	for item := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(item) == "" {
			continue
		}
		name, value, _ := strings.Cut(item, "=")
		name = strings.TrimSpace(name)
		number, err := strconv.Atoi(strings.TrimSpace(value))
		if err != nil || number < 1 || number > maxPrefetch {
			return 0, exit.Usagef("%s: cannot read %q; write a list such as vendors=10,flood.command=20, with numbers from 1 to %d", variable, item, maxPrefetch)
		}
		if _, err := topology.Default().Only(name); err != nil {
			return 0, exit.Usagef("%s: %w", variable, err)
		}
		numbers[name] = number
	}
	return cmp.Or(numbers[family.ID], numbers[family.Group]), nil
}
