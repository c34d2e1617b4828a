package deploy_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestEveryRuleOfWatchFiresWhenItShouldAndNotBefore(t *testing.T) {
	t.Parallel()
	out, err := exec.Command("promtool", "test", "rules", "prometheus/watch_test.yaml").CombinedOutput()
	if err != nil {
		t.Errorf("%v: %s", err, out)
	}
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "prometheus/watch.yaml"), -1) {
		if strings.Count(read(t, "prometheus/watch_test.yaml"), "alertname: "+alert[1]) < 2 || !strings.Contains(read(t, "../docs/watch.md"), alert[1]) {
			t.Errorf("%s needs two tests, and a line in docs/watch.md", alert[1])
		}
	}
}

func TestTheChartRunsWatchAlone(t *testing.T) {
	t.Parallel()
	const alone = `serve: {enabled: false}, secrets: {RABBITMQ_URL: "amqp://broker"}, `
	for values, want := range map[string]string{
		alone + "watch: {enabled: true, allVhosts: true, stateClaim: mine}": "Secret; Deployment [watch --json --interval 1m --all-vhosts] /livez /readyz; ",
		alone + "watch: {enabled: true, replicas: 2}":                       "set secrets.DATABASE_URL",
		alone + "watch: {enabled: false}":                                   "nothing to run",
		"existingSecret: mine, watch: {enabled: true, protected: true}":     "Deployment [watch --json --interval 1m --protected] /livez /readyz; ",
	} {
		file := filepath.Join(t.TempDir(), "values.yaml")
		testenv.Must(t, os.WriteFile(file, []byte("{"+values+"}"), 0o600))
		out, err := exec.Command(filepath.Join(filepath.Dir(testenv.Binary(t)), "helm"), "helm/dlqctl", file).CombinedOutput()
		got := string(out)
		if err == nil {
			got = summarize(got)
		}
		if !strings.Contains(got, want) || (err == nil && strings.HasPrefix(values, alone) && got != want) {
			t.Errorf("%s:\ngot  %s\nwant %s", values, got, want)
		}
	}
}

func summarize(manifests string) (summary string) {
	decoder := yaml.NewDecoder(strings.NewReader(manifests))
	for m := (manifest{}); decoder.Decode(&m) == nil; m = (manifest{}) {
		if m.Kind == "" {
			continue
		}
		summary += m.Kind
		for _, pod := range m.Spec.Template.Spec.Containers {
			summary += fmt.Sprint(" ", pod.Args, " ", pod.Liveness.HTTPGet.Path, " ", pod.Readiness.HTTPGet.Path)
		}
		summary += "; "
	}
	return summary
}
