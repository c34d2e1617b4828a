package soak

import (
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// store is all that the soak knows of where dlqctl keeps its records.
type store struct {
	// serverURL is given as DATABASE_URL. A store that is a file has none, and meets no faults of the network.
	serverURL string
	// environ is any other settings that lead to it.
	environ []string
}

var stores = map[string]func(*testing.T) store{
	"postgres": func(t *testing.T) store {
		url := testenv.NewDatabase(t).DatabaseURL
		if result := testenv.Run(t, []string{"DATABASE_URL=" + url}, "migrate", "--console-only"); result.Code != 0 {
			t.Fatalf("migrate: %s", result.Stderr)
		}
		return store{serverURL: url}
	},
	"local": func(t *testing.T) store { return store{environ: []string{"XDG_STATE_HOME=" + t.TempDir()}} },
}
