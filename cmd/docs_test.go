package cmd

import (
	"cmp"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/triage"
)

var update = flag.Bool("update", false, "rewrite the generated part of docs/commands.md")

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	testenv.Must(t, err)
	return string(content)
}

// describe lists the flags that the page's first section has not explained.
func describe(page *strings.Builder, command *cobra.Command) {
	common := []string{"filter", "all", "limit", "expect", "cached", "collect", "force", "dry-run", "reason", "yes"}
	selects := command.Flags().Lookup("expect") != nil
	if !command.HasSubCommands() || !command.HasParent() {
		use := strings.Replace(strings.TrimSuffix(command.UseLine(), " [flags]"), "[ID...]", "SELECTION", 1)
		fmt.Fprintf(page, "\n## %s\n\n%s.\n", use, command.Short)
		rows := ""
		command.NonInheritedFlags().VisitAll(func(f *pflag.Flag) {
			if !selects || !slices.Contains(common, f.Name) {
				rows += fmt.Sprintf("| `--%s` | %s |\n", f.Name, f.Usage)
			}
		})
		if rows != "" {
			page.WriteString("\n| Flag | Meaning |\n|---|---|\n" + rows)
		}
	}
	for _, child := range command.Commands() {
		describe(page, child)
	}
}

func TestDocsListEveryCommandFlagAndField(t *testing.T) {
	const path, marker = "../docs/commands.md", "-update -->\n"
	written, _, _ := strings.Cut(read(t, path), marker)
	var page strings.Builder
	page.WriteString(written + marker)
	describe(&page, newRoot(&app{}))
	if *update {
		testenv.Must(t, os.WriteFile(path, []byte(page.String()), 0o644))
	}
	if page.String() != read(t, path) {
		t.Errorf("%s is out of date; run: go test ./cmd -run Docs -update", path)
	}

	for _, record := range []any{triage.Queue{}, triage.Detail{}, triage.Cause{}, triage.Facet{}, triage.Action{}, triage.Return{}, triage.WatchEvent{}, triage.AuditRecord{}} {
		for _, field := range reflect.VisibleFields(reflect.TypeOf(record)) {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && !strings.Contains(written, "`"+name+"`") {
				t.Errorf("%s lacks the field %s of %T", path, name, record)
			}
		}
	}
}

func TestEnvExampleNamesEveryVariableAndLoads(t *testing.T) {
	example, tag := read(t, "../.env.example"), regexp.MustCompile("env:\"([A-Z_0-9]+)(?:,required)?\"(?: envDefault:\"([^\"]*)\")?")
	variables := 0
	err := filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		for _, found := range tag.FindAllStringSubmatch(read(t, path), -1) {
			variables++
			if !regexp.MustCompile("(?m)^#?" + found[1] + "=" + regexp.QuoteMeta(found[2])).MatchString(example) {
				t.Errorf(".env.example lacks %s=%s, from %s", found[1], found[2], path)
			}
		}
		return nil
	})
	testenv.Must(t, err)
	if _, err := config.Load(nil, "../.env.example"); err != nil || variables == 0 {
		t.Errorf("found %d variables; loading: %v", variables, err)
	}
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob("../docs/*.md")
	testenv.Must(t, err)
	readme := read(t, "../README.md")
	for _, page := range pages {
		if name := strings.TrimPrefix(page, "../"); !strings.Contains(readme, "("+name+")") {
			t.Errorf("the README does not list %s", name)
		}
	}
	for _, page := range append(pages, "../README.md", "../CHANGELOG.md", "../CONTRIBUTING.md", "../SECURITY.md") {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(read(t, page), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page)))
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s links to %s, which is not there", page, link[1])
			} else if link[2] != "" && !slices.Contains(anchorsOf(read(t, target)), link[2]) {
				t.Errorf("%s links to #%s, which is no heading of %s", page, link[2], target)
			}
		}
	}
}

// anchorsOf names a page's headings as GitHub does.
func anchorsOf(page string) (anchors []string) {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.+)$`).FindAllStringSubmatch(page, -1) {
		anchors = append(anchors, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return anchors
}

func TestEveryCommandHasAnExample(t *testing.T) {
	for commands := []*cobra.Command{newRoot(&app{})}; len(commands) > 0; commands = append(commands[1:], commands[0].Commands()...) {
		if commands[0].Example == "" {
			t.Errorf("%s has none", commands[0].CommandPath())
		}
	}
}
