// Package doctor checks settings, logins, permissions and the schema, and names the queues that can lose messages.
// It changes nothing and receives no message. It imports topology, migrations and internal packages.
package doctor

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/topology"
)

// Status is how a check ended.
type Status string

// The statuses. Only a Problem fails the run.
const (
	OK        Status = "ok"
	Unchecked Status = "unchecked"
	Warning   Status = "warning"
	Problem   Status = "problem"
)

// Finding is the result of one check on one subject. All but OK have a remedy.
type Finding struct {
	Status  Status `json:"status"`
	Check   string `json:"check"`
	Subject string `json:"subject"`
	Detail  string `json:"detail"`
	Remedy  string `json:"remedy"`
	// Vhost is empty for what concerns no single vhost.
	Vhost string `json:"vhost"`
}

type checker struct {
	findings []Finding
	// catalogue names the queues that serve declares.
	catalogue *topology.Catalogue
	version   string // RabbitMQ's
	vhost     string // the one being examined
}

func (c *checker) add(status Status, check, subject, detail, remedy string) {
	c.findings = append(c.findings, Finding{status, check, subject, detail, remedy, c.vhost})
}

// passes records an error as a problem. The project's errors end with the next step, after a semicolon.
func (c *checker) passes(check, subject string, err error) bool {
	if err == nil {
		return true
	}
	detail, remedy := err.Error(), "correct it and run `dlqctl doctor` again"
	if i := strings.LastIndex(detail, "; "); i >= 0 {
		detail, remedy = detail[:i], detail[i+2:]
	}
	c.add(Problem, check, subject, detail, remedy)
	return false
}

// Options say what to examine.
type Options struct {
	Settings func() (config.Env, error)
	// Locate completes the broker's URLs in those settings, for which it may ask the user or the broker.
	Locate    func(context.Context) (config.Servers, error)
	AllVhosts bool
}

// Examine runs every check that it can, and returns the findings with the worst last, where a terminal shows them.
func Examine(ctx context.Context, o Options) []Finding {
	c := checker{catalogue: topology.Default()}
	if servers, readable := c.checkSettings(o.Settings); readable {
		c.checkDatabase(ctx, servers.DatabaseURL)
		c.checkBroker(ctx, o)
	} else {
		c.add(Unchecked, "login", "RabbitMQ and PostgreSQL", "neither server was tried", "correct the settings first")
	}
	order := []Status{OK, Unchecked, Warning, Problem}
	slices.SortStableFunc(c.findings, func(a, b Finding) int {
		return cmp.Compare(slices.Index(order, a.Status), slices.Index(order, b.Status))
	})
	return c.findings
}

func (c *checker) checkSettings(load func() (config.Env, error)) (servers config.Servers, readable bool) {
	env, err := load()
	if !c.passes("settings", ".env", err) {
		return servers, false
	}
	options, err := config.Parse[topology.Options](env)
	if c.passes("settings", "environment", err) && c.passes("settings", "environment", options.Validate()) {
		c.catalogue = topology.New(options)
	}
	servers, err = config.Parse[config.Servers](env)
	return servers, c.passes("settings", "environment", err)
}
