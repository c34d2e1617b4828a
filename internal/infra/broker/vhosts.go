package broker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"
)

// VhostsAtOnce is how many vhosts are asked at the same time.
const VhostsAtOnce = 8

const vhostsInAnError = 60

// ErrNoVhost means that a vhost does not exist, or is closed to the login. The broker does not tell these apart.
var ErrNoVhost = errors.New("no vhost")

// InVhost is the same nodes and login in another vhost.
func (a Address) InVhost(vhost string) Address {
	nodes := slices.Clone(a.nodes)
	for i := range nodes {
		nodes[i].url, nodes[i].uri.Vhost = URLInVhost(nodes[i].url, vhost), vhost
	}
	return Address{nodes}
}

// InVhost is a client for another vhost, which shares this one's connections and login.
func (m *Management) InVhost(vhost string) *Management {
	other := *m
	other.vhost = vhost
	return &other
}

// Vhosts names those that the login can see. With the monitoring tag that is all of them, also those that it may not use.
func (m *Management) Vhosts(ctx context.Context) (names []string, err error) {
	var vhosts []struct {
		Name string `json:"name"`
	}
	err = m.get(ctx, Path("vhosts")+"?columns=name&disable_stats=true", &vhosts)
	for _, vhost := range vhosts {
		names = append(names, vhost.Name)
	}
	slices.Sort(names)
	return names, err
}

// usableVhosts names those that the address's login may use. It tries each, since only an administrator may read permissions.
func (m *Management) usableVhosts(ctx context.Context, address Address) ([]string, error) {
	names, err := m.Vhosts(ctx)
	if err != nil {
		return nil, err
	}
	var group errgroup.Group
	group.SetLimit(VhostsAtOnce)
	for i, name := range names {
		group.Go(func() error {
			if conn, err := Dial(ctx, address.InVhost(name), "vhosts"); err == nil {
				conn.Close()
			} else if errors.Is(err, ErrNoVhost) {
				names[i] = ""
			}
			return ctx.Err()
		})
	}
	err = group.Wait()
	return slices.DeleteFunc(names, func(name string) bool { return name == "" }), err
}

// DialAnyVhost is Dial that takes the first vhost that the login may use when the address's own is closed to it. It returns the address that it used.
func (m *Management) DialAnyVhost(ctx context.Context, address Address, purpose string) (*Conn, Address, error) {
	conn, refusal := Dial(ctx, address, purpose)
	if m == nil || !errors.Is(refusal, ErrNoVhost) {
		return conn, address, refusal
	}
	names, err := m.Vhosts(ctx)
	for _, name := range names {
		if conn, err := Dial(ctx, address.InVhost(name), purpose); err == nil {
			return conn, address.InVhost(name), nil
		}
	}
	return nil, address, errors.Join(refusal, err)
}

// NameVhosts adds those that the login may use to an error about a wrong vhost. The client may be nil.
func (m *Management) NameVhosts(ctx context.Context, address Address, refusal error) error {
	if m == nil || !errors.Is(refusal, ErrNoVhost) {
		return refusal
	}
	names, err := m.usableVhosts(ctx, address)
	if err != nil {
		return refusal
	}
	wrong := fmt.Errorf("RabbitMQ at %s has %w %q that this login may use", address, ErrNoVhost, address.Vhost())
	if len(names) == 0 {
		return fmt.Errorf("%w, nor any other; an administrator grants one with rabbitmqctl set_permissions", wrong)
	}
	for i, name := range names {
		names[i] = strconv.Quote(name)
	}
	if more := len(names) - vhostsInAnError; more > 0 {
		names = append(names[:vhostsInAnError], fmt.Sprintf("and %d more", more))
	}
	return fmt.Errorf("%w; give --vhost one of %s", wrong, strings.Join(names, ", "))
}
