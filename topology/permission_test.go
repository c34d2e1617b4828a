package topology_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/topology"
)

func TestApplyNamesThePermissionThatIsLacking(t *testing.T) {
	t.Parallel()
	b := testenv.NewBroker(t)
	catalogue, err := topology.Default().Only("flood.command")
	testenv.Must(t, err)
	for _, c := range []struct{ write, read, want string }{
		{"^$", ".*", "the configure permission on exchange"},
		{"^(?!flood.command.parking)", ".*", `the configure permission on queue "flood.command.parking"`},
		{".*", "^(?!dlx)", `the read permission on exchange "dlx.`},
	} {
		login := b.BrokerLogin("", c.write, c.read)
		urls := []string{login}
		if c.write == "^$" {
			urls = append(urls, b.StrictURL(login, regexp.MustCompile(c.write)))
		}
		for _, url := range urls {
			address, err := broker.ParseAddress(url)
			testenv.Must(t, err)
			conn, err := broker.Dial(t.Context(), address, "test")
			testenv.Must(t, err)
			_, err = catalogue.Apply(t.Context(), conn, nil)
			if conn.Close(); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %s", err, c.want)
			}
		}
	}
}
