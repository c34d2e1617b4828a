package deploy_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/dlqctl/dlqctl/internal/sim/sandbox/smtpbox"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	testenv.Must(t, err)
	return string(content)
}

func TestEveryAlertFiresWhenItShouldAndNotBefore(t *testing.T) {
	t.Parallel()
	if out, err := exec.Command("promtool", "test", "rules", "prometheus/alerts_test.yaml").CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
	tests := read(t, "prometheus/alerts_test.yaml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "prometheus/alerts.yaml"), -1) {
		if strings.Count(tests, "alertname: "+alert[1]) < 2 {
			t.Errorf("%s needs a test where it fires, and one where it does not", alert[1])
		}
	}
}

func TestEveryMetricInARulePanelOrDocIsExposed(t *testing.T) {
	t.Parallel()
	r := servetest.New(t, servetest.Start(t, smtpbox.Start).Env())
	r.Settings["RABBITMQ_MANAGEMENT_URL"] = r.ManagementURL
	server, _ := r.Serve("crm", "audit")
	dashboard := read(t, "grafana/dashboard.json")
	if !json.Valid([]byte(dashboard)) {
		t.Error("the dashboard is not JSON")
	}
	r.AwaitRoute(server, "/metrics", "queue_publish_rate{") // the broker counts a new queue only after a while
	metrics := r.Get(server.URL() + "/metrics")
	named := regexp.MustCompile(`\b(queue|outbox|vendor|crm|audit)_\w+_\w+|queue_consumers`).FindAllString(
		dashboard+read(t, "prometheus/alerts.yaml")+strings.Join(regexp.MustCompile("(?m)^\\| `\\w+`").FindAllString(read(t, "../docs/operations.md"), -1), " "), -1)
	for _, name := range named {
		if !regexp.MustCompile(`(?m)^` + name + `(_bucket)?[{ ]`).MatchString(metrics) {
			t.Errorf("%s is not exposed", name)
		}
	}
	if len(named) < 30 {
		t.Errorf("only %d names were found", len(named))
	}
}

type probe struct {
	HTTPGet struct{ Path string } `yaml:"httpGet"`
}

type manifest struct {
	Kind string
	Spec struct {
		MaxUnavailable int `yaml:"maxUnavailable"`
		Template       struct {
			Spec struct {
				Containers []struct {
					Args  []string
					Env   []struct{ Name, Value string }
					Ports []struct {
						Port int `yaml:"containerPort"`
					}
					Liveness  probe `yaml:"livenessProbe"`
					Readiness probe `yaml:"readinessProbe"`
				}
			}
		}
	}
}

func TestTheChartLintsAndRendersAndADatabaseOutageRestartsNoPod(t *testing.T) {
	t.Parallel()
	helm := filepath.Join(filepath.Dir(testenv.Binary(t)), "helm")
	render := func(values string) (string, error) {
		file := filepath.Join(t.TempDir(), "values.yaml")
		testenv.Must(t, os.WriteFile(file, []byte(values), 0o600))
		out, err := exec.Command(helm, "helm/dlqctl", file).CombinedOutput()
		return string(out), err
	}
	if out, err := render("{}"); err == nil || !strings.Contains(out, "set existingSecret") {
		t.Errorf("with no secrets: %v: %s", err, out)
	}
	if out, err := render("{existingSecret: mine, filesSecret: certificates}"); err != nil || strings.Contains(out, "kind: Secret") || !strings.Contains(out, "name: mine") {
		t.Errorf("with a secret of one's own: %v: %s", err, out)
	}
	out, err := render(`{image: {tag: 20260101}, serviceAccountName: trail, imagePullSecrets: [one, {name: two}], storeClaim: shared,
  env: {SHARE: 0.25, UNSET: null}, secrets: {RABBITMQ_URL: r, DATABASE_URL: d, FLOOD_API_KEY: 12345678}}`)
	for _, want := range []string{
		`"dlqctl:20260101"`, `FLOOD_API_KEY: "12345678"`, `"SHARE", value: "0.25"`, `"UNSET", value: ""`, `serviceAccountName: "trail"`,
		`- {"name":"one"}`, `- {"name":"two"}`, `claimName: "shared"`, "mountPath: /home/dlqctl/dlqctl-files",
	} {
		if err != nil || !strings.Contains(out, want) {
			t.Fatalf("no %s: %v: %s", want, err, out)
		}
	}
	if out, err := render("{existingSecret: mine, env: {KEY: 12345678901234567890}}"); err == nil || !strings.Contains(out, "put it in quotes") {
		t.Errorf("with a number that loses digits: %v: %s", err, out)
	}
	out, err = render(`{only: [payments, audit], env: {DLQCTL_SCAN_BYTES: 268435456, SMTP_FROM: 'A "B" <a@example.com>'},
  secrets: {RABBITMQ_URL: "amqp://u:hunter2@broker", DATABASE_URL: "postgres://db"}}`)
	if err != nil || strings.Count(out, "hunter2") != 1 {
		t.Fatalf("%v: %s", err, out)
	}
	kinds := map[string]manifest{}
	for decoder := yaml.NewDecoder(strings.NewReader(out)); ; {
		var m manifest
		if err := decoder.Decode(&m); errors.Is(err, io.EOF) {
			break
		} else if testenv.Must(t, err); m.Kind != "" {
			kinds[m.Kind] = m
		}
	}
	pod := kinds["Deployment"].Spec.Template.Spec.Containers[0]
	got := fmt.Sprint(slices.Sorted(maps.Keys(kinds)), kinds["PodDisruptionBudget"].Spec.MaxUnavailable, pod.Args, pod.Ports, pod.Env)
	if want := `[Deployment PodDisruptionBudget Secret Service] 1 [serve --only payments,audit] [{3000}] ` +
		`[{DLQCTL_SHUTDOWN_GRACE 25s} {DLQCTL_SCAN_BYTES 268435456} {SMTP_FROM A "B" <a@example.com>}]`; got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}

	r := servetest.New(t)
	database := r.Through("DATABASE_URL")
	server, _ := r.Serve("payments.failed")
	r.AwaitRoute(server, pod.Readiness.HTTPGet.Path, "200 ")
	database.Cut()
	r.AwaitRoute(server, pod.Readiness.HTTPGet.Path, "503 ")
	r.ExpectParts(r.Get(server.URL()+pod.Liveness.HTTPGet.Path), "200 ")
}

func TestComposeGivesPostgreSQLThePasswordOfEachStart(t *testing.T) {
	t.Parallel()
	var compose struct {
		Services map[string]struct{ Healthcheck struct{ Test []string } }
	}
	testenv.Must(t, yaml.Unmarshal([]byte(read(t, "compose.yaml")), &compose))
	server := testenv.StartPostgres(t)
	old := server.Pool.Config().ConnConfig
	const password = "a new 'password"
	check := exec.Command("sh", "-c", strings.NewReplacer("$$", "$", "/tmp", t.TempDir()).Replace(compose.Services["postgres"].Healthcheck.Test[1]))
	// The image lets its own socket in with no password.
	check.Env = append(os.Environ(), "POSTGRES_PASSWORD="+password,
		"PGHOST="+old.Host, fmt.Sprint("PGPORT=", old.Port), "PGDATABASE="+old.Database, "PGPASSWORD="+old.Password)
	if out, err := check.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	testenv.Connect(t, testenv.WithLogin(server.DatabaseURL, old.User, password))
}
