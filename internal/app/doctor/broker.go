package doctor

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"

	amqp "github.com/rabbitmq/amqp091-go"
	"golang.org/x/sync/errgroup"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/discover"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/topology"
)

const (
	brokerSubject = "RabbitMQ"
	apiSubject    = "management API"
)

func (c *checker) checkBroker(ctx context.Context, o Options) {
	servers, err := o.Locate(ctx)
	if exit.Code(err) == exit.Usage && !c.passes("settings", "RABBITMQ_URL", err) || !c.passes("login", apiSubject, err) {
		return
	}
	address, err := broker.ParseAddress(servers.RabbitMQURL)
	if !c.passes("settings", "RABBITMQ_URL", err) {
		return
	}
	address = address.WithPassword(broker.PasswordCommand(servers.PasswordCommand))
	var api *broker.Management
	if servers.ManagementURL != "" {
		if api, err = broker.NewManagement(servers.ManagementURL, address); c.passes("settings", "RABBITMQ_MANAGEMENT_URL", err) {
			defer api.Close()
		}
	}
	var conn *broker.Conn
	if o.AllVhosts {
		conn, address, err = api.DialAnyVhost(ctx, address, "doctor")
	} else {
		conn, err = broker.Dial(ctx, address, "doctor")
	}
	if !c.passes("login", brokerSubject, api.NameVhosts(ctx, address, err)) {
		return
	}
	defer conn.Close()
	c.version = conn.ServerVersion()
	c.add(OK, "login", brokerSubject,
		fmt.Sprintf("version %s, cluster %q, vhost %q, as %q", conn.ServerVersion(), conn.ClusterName(), address.Vhost(), conn.User()), "")

	if servers.ManagementURL == "" {
		c.queuesUnchecked("set RABBITMQ_MANAGEMENT_URL, such as http://host:15672")
	} else if api == nil || !c.checkSameBroker(ctx, api, conn.ClusterName()) {
		c.queuesUnchecked(apiRemedy)
		api = nil
	}
	if o.AllVhosts && api != nil {
		c.checkEveryVhost(ctx, address, api)
	} else {
		c.findings = append(c.findings, c.inVhost(address.Vhost()).checkVhost(ctx, conn, api)...)
	}
}

const apiRemedy = "correct the problem with the management API"

func (c *checker) queuesUnchecked(remedy string) {
	c.add(Unchecked, "queues", brokerSubject, "limits, dead-letter exchanges, consumers and read permissions take the management API", remedy)
}

// inVhost returns a checker for one vhost, with findings of its own.
func (c *checker) inVhost(name string) *checker {
	part := *c
	part.findings, part.vhost = nil, name
	return &part
}

func (c *checker) checkEveryVhost(ctx context.Context, address broker.Address, api *broker.Management) {
	names, err := api.Vhosts(ctx)
	if !c.passes("login", apiSubject, err) {
		return
	}
	found := make([][]Finding, len(names))
	var group errgroup.Group
	group.SetLimit(broker.VhostsAtOnce)
	for i, name := range names {
		group.Go(func() error {
			part := c.inVhost(name)
			conn, err := broker.Dial(ctx, address.InVhost(name), "doctor")
			if errors.Is(err, broker.ErrNoVhost) {
				part.add(Unchecked, "login", brokerSubject, "this login may not use the vhost", "grant it with rabbitmqctl set_permissions")
			} else if part.passes("login", brokerSubject, err) {
				defer conn.Close()
				part.checkVhost(ctx, conn, api.InVhost(name))
			}
			found[i] = part.findings
			return nil
		})
	}
	_ = group.Wait() // every failure is a finding
	c.findings = append(c.findings, slices.Concat(found...)...)
}

// checkVhost examines the vhost's queues and the login's rights there. The API may be nil.
func (c *checker) checkVhost(ctx context.Context, conn *broker.Conn, api *broker.Management) []Finding {
	defer context.AfterFunc(ctx, func() { conn.Abort(ctx.Err()) })() // the library's calls cannot be cancelled
	if api != nil {
		if layout, err := api.Layout(ctx); c.passes("login", apiSubject, err) {
			c.add(OK, "login", apiSubject, "it lists queues, exchanges and bindings", "")
			unanswered := refreshIdle(conn, layout)
			roles := discover.Kinds(layout)
			c.checkReadPermission(ctx, api, c.vhost, conn.User(), roles)
			c.checkDepthPermission(roles, unanswered)
			c.checkQueues(layout, roles, unanswered)
		} else {
			c.queuesUnchecked(apiRemedy)
		}
	}
	c.checkWritePermission(ctx, conn) // last, since an alarm ends the connection
	return c.findings
}

// refreshIdle asks the queues that seem to have no consumer, since the management API lags by seconds.
// It returns why some did not answer.
func refreshIdle(conn *broker.Conn, layout *broker.Layout) map[string]error {
	unanswered := map[string]error{}
	var asker broker.Asker
	defer asker.Close()
	for name, queue := range layout.Queues {
		if queue.Consumers > 0 || queue.Exclusive || queue.Type == broker.Stream || queue.Down() {
			continue
		}
		depth, err := asker.Depth(conn, name)
		if err != nil {
			unanswered[name] = err
			continue
		}
		queue.Ready, queue.Consumers, queue.Uncounted = depth.Ready, depth.Consumers, false
		layout.Queues[name] = queue
	}
	return unanswered
}

// checkWritePermission sends an empty message to a queue that does not exist. The broker returns it only to a login that may write.
func (c *checker) checkWritePermission(ctx context.Context, conn *broker.Conn) {
	switch err := broker.NewPublisher(conn).Publish(ctx, broker.Outgoing{Key: "dlqctl.doctor." + rand.Text()}); {
	case err == nil || errors.Is(err, broker.ErrUnroutable):
		c.add(OK, "write-permission", brokerSubject, "may publish through the default exchange, as a redrive does", "")
	case broker.HasCode(err, amqp.AccessRefused):
		c.add(Problem, "write-permission", brokerSubject, "may not publish through the default exchange, so no redrive can be sent",
			`let the user's write pattern match amq.default, with rabbitmqctl set_permissions`)
	default:
		c.passes("write-permission", brokerSubject, err)
	}
}

// checkReadPermission goes by the permission's pattern: trying to read would count against a delivery limit.
func (c *checker) checkReadPermission(ctx context.Context, api *broker.Management, vhost, user string, roles map[string]discover.Role) {
	const check, byHand = "read-permission", "see with rabbitmqctl list_permissions that the read pattern matches the dead-letter queues"
	var permission struct {
		Read string `json:"read"`
	}
	if err := api.Do(ctx, http.MethodGet, broker.Path("permissions", vhost, user), nil, &permission); err != nil {
		c.add(Unchecked, check, brokerSubject, "the management API shows permissions only to administrators, and only for its own users", byHand)
		return
	}
	pattern, before := broker.NewPattern(permission.Read), len(c.findings)
	for _, name := range slices.Sorted(maps.Keys(roles)) {
		if !holdsDeadLetters(roles[name].Kind) {
			continue
		}
		if matches, sure := pattern.Match(name); !sure {
			c.add(Unchecked, check, name, "the read pattern uses more than dlqctl's regular expressions know", byHand)
		} else if permission.Read == "" || !matches {
			c.add(Problem, check, name, "this login may not read it, so it cannot be triaged",
				"let the user's read pattern match it, with rabbitmqctl set_permissions")
		}
	}
	if len(c.findings) == before {
		c.add(OK, check, brokerSubject, "may read every dead-letter queue and parking lot", "")
	}
}

// checkDepthPermission names the dead-letter queues whose depth the broker would not give, as it does from 4.2.6 to a login without rights on them.
func (c *checker) checkDepthPermission(roles map[string]discover.Role, unanswered map[string]error) {
	for _, name := range slices.Sorted(maps.Keys(unanswered)) {
		if holdsDeadLetters(roles[name].Kind) && broker.HasCode(unanswered[name], amqp.AccessRefused) {
			c.add(Problem, "depth-permission", name, "this login may not ask for its depth, so it cannot be triaged", c.depthPermissionRemedy())
		}
	}
}

func (c *checker) depthPermissionRemedy() string {
	permission := "read"
	if c.version == "4.2.6" || c.version == "4.3.0" { // the releases after these take any permission
		permission = "configure"
	}
	return "let the user's " + permission + " pattern match it, with rabbitmqctl set_permissions"
}

func holdsDeadLetters(kind topology.Kind) bool {
	return kind == topology.DLQ || kind == topology.Parking
}
