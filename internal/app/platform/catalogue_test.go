package platform_test

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/app/platform"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
	"github.com/dlqctl/dlqctl/topology"
)

var update = flag.Bool("update", false, "rewrite the generated part of docs/message-contracts.md")

func TestEveryWorkQueueHasOneHandlerAndEveryDomainPassesTheSuite(t *testing.T) {
	var families []string
	for _, family := range topology.Default().Families() {
		families = append(families, family.ID)
	}
	if slices.Sort(families); !slices.Equal(families, slices.Sorted(slices.Values(platform.Queues()))) {
		t.Errorf("the catalogue has %s\nthe handlers have %s", families, platform.Queues())
	}
	wiring, err := os.ReadFile("handlers.go")
	testenv.Must(t, err)
	for _, domain := range regexp.MustCompile(`(\w+)\.Handlers\(\)`).FindAllStringSubmatch(string(wiring), -1) {
		tests, _ := os.ReadFile(fmt.Sprintf("../../../consumers/%s/%[1]s_test.go", domain[1])) // without the file, there is no call
		if !regexp.MustCompile(`servetest\.Suite\(.*` + regexp.QuoteMeta(domain[0])).Match(tests) {
			t.Errorf("%s_test.go does not run servetest.Suite", domain[1])
		}
	}
}

func TestRowLevelSecurityBindsEveryTableThatAHandlerCanReach(t *testing.T) {
	t.Parallel()
	db := testenv.NewDatabase(t, migrations.Console, migrations.Servicing)
	reachable := `SELECT count(*) FROM pg_class c WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace
		AND has_any_column_privilege('` + db.Roles().Tenant + `', oid, 'SELECT, INSERT, UPDATE')`
	all := db.Count(reachable)
	if bound := db.Count(reachable + " AND relrowsecurity AND EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid AND polname = 'own_tenant')"); bound != all || all < 30 {
		t.Errorf("%d of %d are bound", bound, all)
	}
}

// property is as much of a JSON Schema as the page shows.
type property struct {
	Description string
	Required    []string
	Properties  map[string]property
	Enum        []string
	Default     json.RawMessage
}

func describeContract(t *testing.T, page *strings.Builder, contract *consumers.Contract) {
	var schema property
	testenv.Must(t, json.Unmarshal([]byte(contract.Schema), &schema))
	fmt.Fprintf(page, "\n`%s`: %s\n\n```json\n%s\n```\n", contract.Name, schema.Description, contract.Example)
	var optional, notes []string
	for _, name := range slices.Sorted(maps.Keys(schema.Properties)) {
		p := schema.Properties[name]
		if !slices.Contains(schema.Required, name) {
			optional = append(optional, "`"+name+"`")
		}
		if len(p.Enum) > 0 {
			p.Description += " One of `" + strings.Join(p.Enum, "`, `") + "`."
		}
		if p.Default != nil {
			p.Description += " By default " + string(p.Default) + "."
		}
		if p.Description != "" {
			notes = append(notes, fmt.Sprintf("- `%s`: %s\n", name, strings.TrimSpace(p.Description)))
		}
	}
	if len(optional) > 0 {
		notes = append(notes, "- Optional: "+strings.Join(optional, ", ")+".\n")
	}
	if len(notes) > 0 {
		page.WriteString("\n" + strings.Join(notes, ""))
	}
}

func TestDocsHaveEveryContractWithAValidExample(t *testing.T) {
	const path, marker = "../../../docs/message-contracts.md", "-update -->\n"
	written, err := os.ReadFile(path)
	testenv.Must(t, err)
	prose, _, _ := strings.Cut(string(written), marker)
	var sections []string
	queuesOf := map[string][]string{}
	for _, handler := range platform.Handlers() {
		var section strings.Builder
		for _, contract := range handler.Contracts() {
			example, err := envelope.New(contract.Name, tenant, json.RawMessage(contract.Example))
			testenv.Must(t, err)
			message, err := example.Message()
			if err = cmp.Or(err, handler.Validate(message.Body)); err != nil {
				t.Errorf("the example of %s: %v", contract.Name, err)
			}
			describeContract(t, &section, contract)
		}
		if queuesOf[section.String()] == nil {
			sections = append(sections, section.String())
		}
		queuesOf[section.String()] = append(queuesOf[section.String()], handler.Queue())
	}
	page := prose + marker
	for _, section := range sections {
		page += "\n## " + strings.Join(queuesOf[section], ", ") + "\n" + section
	}
	if *update {
		testenv.Must(t, os.WriteFile(path, []byte(page), 0o644))
	} else if page != string(written) {
		t.Errorf("%s is out of date; run: go test ./internal/app/platform -run Docs -update", path)
	}
}
