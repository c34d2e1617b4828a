package topology

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"
)

// The parts of a file that rabbitmqctl import_definitions reads.
type (
	definitions struct {
		Vhosts      []vhostDefinition      `json:"vhosts"`
		Users       []userDefinition       `json:"users,omitempty"`
		Permissions []permissionDefinition `json:"permissions,omitempty"`
		Exchanges   []objectDefinition     `json:"exchanges,omitempty"`
		Queues      []objectDefinition     `json:"queues,omitempty"`
		Bindings    []bindingDefinition    `json:"bindings,omitempty"`
	}
	vhostDefinition struct {
		Name string `json:"name"`
	}
	userDefinition struct {
		Name      string   `json:"name"`
		Hash      string   `json:"password_hash"`
		Algorithm string   `json:"hashing_algorithm"`
		Tags      []string `json:"tags"`
	}
	permissionDefinition struct {
		User      string `json:"user"`
		Vhost     string `json:"vhost"`
		Configure string `json:"configure"`
		Write     string `json:"write"`
		Read      string `json:"read"`
	}
	objectDefinition struct {
		Vhost      string     `json:"vhost"`
		Name       string     `json:"name"`
		Type       string     `json:"type"`
		Durable    bool       `json:"durable"`
		AutoDelete bool       `json:"auto_delete"`
		Arguments  amqp.Table `json:"arguments"`
	}
	bindingDefinition struct {
		Vhost           string   `json:"vhost"`
		Source          string   `json:"source"`
		Destination     string   `json:"destination"`
		DestinationType string   `json:"destination_type"`
		Key             string   `json:"routing_key"`
		Arguments       struct{} `json:"arguments"`
	}
)

// Export writes the definitions of the places, with the least permissions for each group's login. With withUsers it also
// writes those logins and the hashes of their passwords. The main login is left alone: an import would take its rights away.
func Export(w io.Writer, places []Place, withUsers bool) error {
	var d definitions
	for i, place := range places {
		if len(place.Catalogue.queues) == 0 {
			continue
		}
		d.addObjects(place)
		user, password := place.Address.Login()
		if mainUser, _ := places[0].Address.Login(); i == 0 || user == "" || user == mainUser {
			continue
		}
		d.addPermission(user, place.Address.Vhost(), places)
		if withUsers && !slices.ContainsFunc(d.Users, func(u userDefinition) bool { return u.Name == user }) {
			// The tag lets it read its own vhost in the management API, for the metrics and the diff.
			d.Users = append(d.Users, userDefinition{user, passwordHash(password), "rabbit_password_hashing_sha256", []string{"management"}})
		}
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(d)
}

func (d *definitions) addObjects(place Place) {
	vhost := place.Address.Vhost()
	if !slices.Contains(d.Vhosts, vhostDefinition{vhost}) {
		d.Vhosts = append(d.Vhosts, vhostDefinition{vhost})
	}
	// Two places in one vhost share exchanges and catch-alls.
	isNew := func(list []objectDefinition, name string) bool {
		return !slices.ContainsFunc(list, func(o objectDefinition) bool { return o.Vhost == vhost && o.Name == name })
	}
	for _, e := range place.Catalogue.Exchanges() {
		if isNew(d.Exchanges, e.Name) {
			d.Exchanges = append(d.Exchanges, objectDefinition{Vhost: vhost, Name: e.Name, Type: e.Type, Durable: true, Arguments: e.arguments()})
		}
	}
	for _, q := range place.Catalogue.queues {
		if !isNew(d.Queues, q.Name) {
			continue
		}
		d.Queues = append(d.Queues, objectDefinition{Vhost: vhost, Name: q.Name, Type: q.Type, Durable: true, Arguments: q.Arguments})
		for _, b := range q.Bindings {
			d.Bindings = append(d.Bindings, bindingDefinition{Vhost: vhost, Source: b.Exchange, Destination: q.Name, DestinationType: "queue", Key: b.Key})
		}
	}
}

// addPermission covers all of a login's groups in a vhost, also those that this export leaves out, since it replaces the earlier one.
func (d *definitions) addPermission(user, vhost string, places []Place) {
	if slices.ContainsFunc(d.Permissions, func(p permissionDefinition) bool { return p.User == user && p.Vhost == vhost }) {
		return
	}
	var groups, names []string
	for _, place := range places {
		if its, _ := place.Address.Login(); its == user && place.Address.Vhost() == vhost {
			groups = append(groups, place.Groups...)
		}
	}
	own := New(places[0].Catalogue.options).part(func(group string) bool { return slices.Contains(groups, group) })
	for _, exchange := range own.Exchanges() {
		names = append(names, regexp.QuoteMeta(exchange.Name))
	}
	for _, queue := range own.queues {
		if queue.Family == "" {
			names = append(names, regexp.QuoteMeta(queue.Name))
		} else if queue.Kind == Work {
			names = append(names, regexp.QuoteMeta(queue.Name)+`(\.dlq|\.parking|\.retry.*)?`)
		}
	}
	list := strings.Join(names, "|")
	// Retries, parking and replies go through the default exchange.
	d.Permissions = append(d.Permissions, permissionDefinition{user, vhost, "^(" + list + ")$", `^(amq\.default|` + list + ")$", "^(" + list + ")$"})
}

// passwordHash is the broker's own form. For a login by certificate it is empty, which matches no password.
func passwordHash(password string) string {
	if password == "" {
		return ""
	}
	salt := make([]byte, 4)
	_, _ = rand.Read(salt) // it never fails
	sum := sha256.Sum256(slices.Concat(salt, []byte(password)))
	return base64.StdEncoding.EncodeToString(slices.Concat(salt, sum[:]))
}
