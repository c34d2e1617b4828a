package doctor

import (
	"context"
	"fmt"

	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/volume"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// checkCustody names all that the store holds, for any broker and vhost: it matters most when the broker is away.
func (c *checker) checkCustody(ctx context.Context, from store.Store) {
	const check = "custody"
	location := from.Location()
	rows, err := from.QueuesAtStake(ctx, "", "")
	if !c.passes(check, location.Name, err) {
		return
	}
	where, before := location.Name, len(c.findings)
	if temporary := volume.WhyTemporary(location.Path); temporary != "" {
		where += ", " + temporary
	}
	for _, row := range rows {
		if row.InCustody > 0 {
			c.findings = append(c.findings, Finding{
				Status: Warning, Check: check, Subject: row.Name, Vhost: row.Vhost,
				Detail: fmt.Sprintf("it has %s in custody, which nobody else sees in the queue: the only copies are in %s", output.Counted(row.InCustody, "message"), where),
				Remedy: fmt.Sprintf("redrive them, or put them back with `dlqctl restore %s --filter state:collected --vhost %s` on cluster %q",
					safetext.ShellWord(row.Name), safetext.ShellWord(row.Vhost), row.Cluster),
			})
		}
	}
	if len(c.findings) == before {
		c.add(OK, check, "store", "no collected message waits in it", "")
	}
}
