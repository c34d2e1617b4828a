package platform

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/topology"
)

// opened is what one server runs.
type opened struct {
	consumers []consumers.Consumer
	queues    []string
	routes    map[string]consumers.Route
	tasks     []consumers.Task
}

// open binds the chosen handlers to their outside services. One whose service is not configured is left out, unless it was named.
func open(only []string, resources consumers.Resources) (*opened, error) {
	if _, err := topology.Default().Only(only...); err != nil {
		return nil, fmt.Errorf("--only: %w", err)
	}
	o := &opened{routes: map[string]consumers.Route{}}
	var groups []string
	for _, handler := range Handlers() {
		family, _ := topology.Default().Family(handler.Queue())
		names := func(name string) bool { return name == family.ID || name == family.Group }
		if len(only) > 0 && !slices.ContainsFunc(only, names) {
			continue
		}
		groups = append(groups, family.Group)
		consumer, err := handler.Open(resources)
		switch {
		case errors.Is(err, config.ErrNotSet) && len(only) == 0:
			resources.Log.Warn("not consuming", "queue", family.ID, "group", family.Group, "reason", err.Error())
		case err != nil:
			return nil, exit.Usagef("cannot consume %s: %w", family.ID, err)
		default:
			o.consumers, o.queues = append(o.consumers, consumer), append(o.queues, family.ID)
		}
	}
	return o, o.openServices(groups, resources)
}

// openServices adds the services of the groups. One that is not configured is off, since the queues work without it.
func (o *opened) openServices(groups []string, resources consumers.Resources) error {
	for _, service := range services() {
		if !slices.ContainsFunc(service.Groups, func(group string) bool { return slices.Contains(groups, group) }) {
			continue
		}
		parts, err := service.Open(resources)
		switch {
		case errors.Is(err, config.ErrNotSet):
			resources.Log.Warn("switched off", "service", service.Name, "reason", err.Error())
		case err != nil:
			return exit.Usagef("cannot start %s: %w", service.Name, err)
		default:
			maps.Copy(o.routes, parts.Routes)
			o.tasks = append(o.tasks, parts.Tasks...)
		}
	}
	return nil
}
