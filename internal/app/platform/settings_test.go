package platform_test

import (
	"maps"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/s3"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestAStoreThatCannotTakeTheTrailStopsTheStartOrShowsInAMetric(t *testing.T) {
	t.Parallel()
	r, store := servetest.New(t), servetest.Start(t, s3.Start)
	refused := func(says string) {
		t.Helper()
		result := testenv.Run(t, r.Variables(), "serve", "--only", "audit")
		if r.ExpectParts(result.Stderr, says); result.Code != exit.Usage {
			t.Errorf("%+v", result)
		}
	}
	file := filepath.Join(t.TempDir(), "file") // nobody can write below a file, not even root
	testenv.Must(t, os.WriteFile(file, nil, 0o600))
	r.Settings["BLOB_URL"] = "file://" + file
	refused("set BLOB_URL to")
	maps.Copy(r.Settings, store.Env())
	store.SetFault(s3.Fault{HideLock: true})
	refused("s3:GetBucketObjectLockConfiguration")

	store.SetFault(s3.Fault{Status: 503})
	server, _ := r.Serve("audit")
	r.Dof("audit.events", "{}")
	r.AwaitRoute(server, "/metrics", "audit_trail_up 0")
	store.SetFault(s3.Fault{})
	r.Await(1, "audits WHERE action = 'trail.stored'")
	r.AwaitRoute(server, "/metrics", "audit_trail_up 1")
}

func TestSettingsThatKeptTheirQuotesMeanWhatTheyDoInDotEnv(t *testing.T) {
	t.Parallel()
	const key = "0123456789abcdef0123456789abcdef"
	pod := platform.Unquoted(config.Env{
		"A": `"amqp://u:p@host/%2F"`, "B": `'a "b"' # why`, "SMTP_FROM": `"A B" <a@example.com>`, "C": `"open`, token.KeyVariable: `"` + key + `"`,
	})
	for name, want := range map[string]string{"A": "amqp://u:p@host/%2F", "B": `a "b"`, "SMTP_FROM": `"A B" <a@example.com>`, "C": `"open`} {
		if pod[name] != want {
			t.Errorf("%s is %s, want %s", name, pod[name], want)
		}
	}
	verifier, err := token.Open(pod)
	testenv.Must(t, err)
	for signedWith, good := range map[string]bool{key: true, `"` + key + `"`: true, key + "x": false} {
		signer, err := token.Open(config.Env{token.KeyVariable: signedWith})
		testenv.Must(t, err)
		signed, err := signer.Sign(token.Caller{Tenant: "acme", User: "u", Role: token.Agent, Expires: time.Now().Add(time.Hour)})
		testenv.Must(t, err)
		if _, err := verifier.Verify(signed); (err == nil) != good {
			t.Errorf("signed with %s: %v", signedWith, err)
		}
	}
}
