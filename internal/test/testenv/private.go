package testenv

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/sim/tempenv"
)

// PrivateBroker is a RabbitMQ node of a test's own, for what would disturb the shared one.
type PrivateBroker struct {
	tempenv.Servers
	folder  string
	environ []string
	t       testing.TB
}

// StartBroker starts one with more lines in its rabbitmq.conf.
func StartBroker(t testing.TB, configuration ...string) *PrivateBroker {
	t.Helper()
	return startNode(t, []string{"DLQCTL_DEV_BROKER_CONF=" + strings.Join(configuration, "\n")}, "start-broker")
}

// StartBrokerWith also enables a plugin.
func StartBrokerWith(t testing.TB, plugin string, configuration ...string) *PrivateBroker {
	t.Helper()
	return startNode(t, []string{"DLQCTL_DEV_PLUGINS=" + plugin, "DLQCTL_DEV_BROKER_CONF=" + strings.Join(configuration, "\n")}, "start-broker")
}

// StartUnnamedBroker starts one with no configured cluster name, so that each node of its cluster reports its own.
func StartUnnamedBroker(t testing.TB) *PrivateBroker {
	t.Helper()
	return startNode(t, []string{"DLQCTL_DEV_CLUSTER_NAME="}, "start-broker")
}

// Join starts one more node of a broker's cluster.
func (b *PrivateBroker) Join() *PrivateBroker {
	b.t.Helper()
	return startNode(b.t, b.environ, "join", b.folder)
}

func startNode(t testing.TB, environ []string, verb string, more ...string) *PrivateBroker {
	t.Helper()
	b := &PrivateBroker{folder: filepath.Join(t.TempDir(), "broker"), environ: environ, t: t}
	t.Cleanup(func() { b.script(nil, "stop", b.folder) })
	b.script(environ, append([]string{verb, b.folder}, more...)...)
	addresses, err := os.ReadFile(filepath.Join(b.folder, "env"))
	Must(t, err)
	_, err = fmt.Sscanf(string(addresses), "export DLQCTL_DEV_RABBITMQ_URL=%s\nexport DLQCTL_DEV_MANAGEMENT_URL=%s", &b.RabbitMQURL, &b.ManagementURL)
	Must(t, err)
	return b
}

// NewVhost makes a vhost that goes with the node. Deleting it would wait for any node that a test has killed.
func (b *PrivateBroker) NewVhost(name string) *Broker {
	b.t.Helper()
	url, _, err := b.Vhost(b.t.Context(), name)
	Must(b.t, err)
	return open(b.t, b.Servers, name, url)
}

// Control runs rabbitmqctl, and returns what it printed.
func (b *PrivateBroker) Control(args ...string) string {
	b.t.Helper()
	return b.script(nil, append([]string{"ctl", b.folder}, args...)...)
}

// Kill ends the node with SIGKILL.
func (b *PrivateBroker) Kill() {
	b.t.Helper()
	b.script(nil, "kill", b.folder)
}

func (b *PrivateBroker) script(environ []string, args ...string) string {
	b.t.Helper()
	_, here, _, _ := runtime.Caller(0)
	command := exec.Command(filepath.Join(here, "../../../../scripts/servers.sh"), args...)
	command.Env = append(os.Environ(), environ...)
	out, err := command.CombinedOutput()
	if err != nil {
		b.t.Fatalf("servers.sh %s: %v\n%s", args, err, out)
	}
	return string(out)
}

// FreeAddress is a loopback port for a server that cannot choose its own. It lies below those of
// outgoing connections, and apart from those that the scripts pick.
func FreeAddress(t testing.TB) string {
	for {
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", 15_000+rand.IntN(5000))); err == nil {
			Must(t, listener.Close())
			return listener.Addr().String()
		}
	}
}
