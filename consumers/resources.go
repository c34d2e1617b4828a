package consumers

import (
	"log/slog"
	"reflect"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/mailer"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
	"github.com/dlqctl/dlqctl/topology"
)

// Resources is what handlers and services are built from, at start-up and on one goroutine.
// It has no database: a handler's only way there is through a Message.
type Resources struct {
	Env config.Env
	// Catalogue knows the prefix of the queues and the scale of all delays.
	Catalogue *topology.Catalogue
	Vendors   *vendorapi.Clients
	Metrics   prometheus.Registerer
	Log       *slog.Logger

	shared map[reflect.Type]any
}

// NewResources makes the Resources of one server.
func NewResources(env config.Env, catalogue *topology.Catalogue, vendors *vendorapi.Clients, metrics prometheus.Registerer, log *slog.Logger) Resources {
	return Resources{Env: env, Catalogue: catalogue, Vendors: vendors, Metrics: metrics, Log: log, shared: map[reflect.Type]any{}}
}

// Shared returns the server's one value of type T, which the first caller opens.
func Shared[T any](r Resources, open func(Resources) (T, error)) (T, error) {
	if value, opened := r.shared[reflect.TypeFor[T]()].(T); opened {
		return value, nil
	}
	value, err := open(r)
	if err == nil {
		r.shared[reflect.TypeFor[T]()] = value
	}
	return value, err
}

// Files returns the server's file store.
func (r Resources) Files() (*blob.Store, error) {
	return Shared(r, func(r Resources) (*blob.Store, error) { return blob.Open(r.Env) })
}

// Mailer returns the server's way to send e-mail.
func (r Resources) Mailer() (*mailer.Mailer, error) {
	return Shared(r, func(r Resources) (*mailer.Mailer, error) { return mailer.Open(r.Env, r.Vendors) })
}

// Close closes the shared values that have a Close method.
func (r Resources) Close() {
	for _, value := range r.shared {
		if closer, closes := value.(interface{ Close() }); closes {
			closer.Close()
		}
	}
}
