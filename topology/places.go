package topology

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

// Place is a vhost and a login, with the part of a catalogue that lives there.
type Place struct {
	Address   broker.Address
	Catalogue *Catalogue
	// Groups are those whose own URL leads here. The main place has none, and holds all that is nowhere else.
	Groups []string
}

// Places shares the catalogue out between RABBITMQ_URL, which comes first, and each RABBITMQ_URL_<GROUP>.
// Groups with the same URL share a place.
func (c *Catalogue) Places(env config.Env) ([]Place, error) {
	if err := checkGroupVariables(env); err != nil {
		return nil, err
	}
	var places []Place
	var urls, moved []string
	for _, group := range append([]string{""}, Default().groups()...) {
		variable := strings.TrimSuffix(broker.URLVariable+"_"+strings.ToUpper(group), "_")
		url, err := env.Get(variable)
		if err != nil {
			return nil, err
		}
		if url = strings.TrimSpace(url); url == "" && group != "" {
			continue
		}
		if !slices.Contains(urls, url) {
			address, err := broker.ParseAddressIn(variable, url)
			if err != nil {
				return nil, err
			}
			if group == "" {
				command, err := env.Get("DLQCTL_PASSWORD_COMMAND")
				if err != nil {
					return nil, err
				}
				address = address.WithPassword(broker.PasswordCommand(command))
			}
			urls, places = append(urls, url), append(places, Place{Address: address})
		}
		if at := slices.Index(urls, url); at > 0 {
			places[at].Groups, moved = append(places[at].Groups, group), append(moved, group)
		}
	}
	places[0].Catalogue = c.part(func(group string) bool { return !slices.Contains(moved, group) })
	for i := 1; i < len(places); i++ {
		places[i].Catalogue = c.part(func(group string) bool { return slices.Contains(places[i].Groups, group) })
	}
	return places, nil
}

// PlaceOf finds where a family lives.
func PlaceOf(places []Place, family string) (Place, bool) {
	for _, place := range places {
		if _, there := place.Catalogue.Family(family); there {
			return place, true
		}
	}
	return Place{}, false
}

// checkGroupVariables refuses a mistyped group, which would otherwise stay in the main vhost unnoticed.
func checkGroupVariables(env config.Env) error {
	groups := strings.Fields(strings.ToUpper(strings.Join(Default().groups(), " ")))
	for _, variable := range slices.Sorted(maps.Keys(env)) {
		group, isOurs := strings.CutPrefix(strings.TrimSuffix(variable, "_FILE"), broker.URLVariable+"_")
		if isOurs && env[variable] != "" && !slices.Contains(groups, group) {
			return exit.Usagef("%s names no group; after %s_ comes one of %s", variable, broker.URLVariable, strings.Join(groups, ", "))
		}
	}
	return nil
}

// part keeps some groups. The empty name stands for ops.errors, which belongs to none.
func (c *Catalogue) part(keeps func(group string) bool) *Catalogue {
	kept := slices.DeleteFunc(slices.Clone(c.entries), func(e entry) bool { return !keeps(e.group) })
	return build(c.options, kept, extras{stream: c.extras.stream && keeps(auditGroup), ops: c.extras.ops && keeps("")})
}

// Destination returns the queues that an exchange routes a key to, and their group. All names are without a prefix.
// A key that nothing is bound to has the group of the exchange's first work queue, whose vhost has the catch-all.
func Destination(exchange, key string) (queues []string, group string) {
	r := routes()
	queues = r.layout.Route(exchange, key)
	for _, queue := range queues {
		if group := r.groupOfQueue[queue]; group != "" {
			return queues, group
		}
	}
	return queues, r.groupOfExchange[exchange]
}

type routing struct {
	layout                        *broker.Layout
	groupOfQueue, groupOfExchange map[string]string
}

var routes = sync.OnceValue(func() routing {
	c, r := Default(), routing{groupOfQueue: map[string]string{}, groupOfExchange: map[string]string{}}
	var (
		queues    []broker.Queue
		exchanges []broker.Exchange
		bindings  []broker.Binding
	)
	for _, exchange := range c.exchanges {
		exchanges = append(exchanges, broker.Exchange{Name: exchange.Name, Type: exchange.Type, Arguments: broker.Definition(exchange.arguments())})
	}
	for _, queue := range c.queues {
		family, _ := c.Family(queue.Family)
		queues, r.groupOfQueue[queue.Name] = append(queues, broker.Queue{Name: queue.Name}), family.Group
		for _, b := range queue.Bindings {
			bindings = append(bindings, broker.Binding{Source: b.Exchange, Destination: queue.Name, DestinationType: "queue", Key: b.Key})
			if r.groupOfExchange[b.Exchange] == "" && queue.Kind == Work {
				r.groupOfExchange[b.Exchange] = family.Group
			}
		}
	}
	r.layout = broker.NewLayout(queues, exchanges, bindings)
	return r
})
