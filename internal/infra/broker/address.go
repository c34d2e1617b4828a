package broker

import (
	"context"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/dlqctl/dlqctl/internal/base/exit"
)

// URLVariable is the setting that holds the broker's address.
const URLVariable = "RABBITMQ_URL"

var errNoAddress = exit.Usagef("RABBITMQ_URL is not set; set it to amqp://user:password@host:5672/vhost, in the environment or in .env, " +
	"or run `dlqctl tui amqp://user@host` or `dlqctl context add`")

// Address is a vhost and the nodes that serve it.
type Address struct{ nodes []node }

type node struct {
	url string
	uri amqp.URI
	tls tlsFiles
	// variable is the setting that it came from, for errors.
	variable string
	// source is asked for each connection. It is nil when the URL holds the password.
	source PasswordSource
}

// WithPassword takes the password from a source, for each node whose URL has none. The source may be nil.
func (a Address) WithPassword(source PasswordSource) Address {
	nodes := slices.Clone(a.nodes)
	for i := range nodes {
		if !HasPassword(nodes[i].url) && !nodes[i].byCertificate() {
			nodes[i].source = source
		}
	}
	return Address{nodes}
}

// withPassword is the node as one connection uses it.
func (n node) withPassword(ctx context.Context) (node, error) {
	if n.source == nil {
		return n, nil
	}
	password, err := n.source(ctx)
	n.uri.Password = password
	n.url = rewriteURLs(n.url, func(u *url.URL) { u.User = url.UserPassword(n.uri.Username, password) })
	return n, err
}

func (n node) encrypted() bool { return n.uri.Scheme == "amqps" }

// byCertificate reports a login whose name the broker takes from the client certificate.
func (n node) byCertificate() bool {
	return len(n.uri.AuthMechanism) > 0 && strings.EqualFold(n.uri.AuthMechanism[0], "external")
}

// user is empty for a login by certificate that the URL does not name, where the library would say guest.
func (n node) user() string {
	if parsed, _ := url.Parse(n.url); n.byCertificate() && parsed.User == nil {
		return ""
	}
	return n.uri.Username
}

// A comma may also be part of a password, so only one before a scheme separates nodes.
var nodeSeparator = regexp.MustCompile(`,\s*(amqps?://)`)

// ParseAddress reads RABBITMQ_URL. Its errors never repeat the text, which holds a password.
func ParseAddress(urls string) (Address, error) { return ParseAddressIn(URLVariable, urls) }

// ParseAddressIn reads another variable of the same form.
func ParseAddressIn(variable, urls string) (Address, error) {
	urls = strings.Trim(urls, ", \t\r\n")
	if urls == "" {
		return Address{}, errNoAddress
	}
	var address Address
	for _, raw := range splitNodes(urls) {
		uri, err := amqp.ParseURI(raw)
		if err != nil || !namesOneHost(raw) {
			return Address{}, exit.Usagef("%s is not an AMQP URL; write amqp://user:password@host:5672/vhost (or amqps://), "+
				"and percent-encode special characters in the password and vhost", variable)
		}
		if len(address.nodes) > 0 && uri.Vhost != address.Vhost() {
			return Address{}, exit.Usagef("%s names two vhosts, %q and %q; give every node the same one", variable, address.Vhost(), uri.Vhost)
		}
		n := node{url: raw, uri: uri, variable: variable, tls: tlsFiles{uri.CACertFile, uri.CertFile, uri.KeyFile, uri.ServerName}}
		if err := n.tls.check(n.encrypted()); err != nil {
			return Address{}, exit.Usagef("%s: %w", variable, err)
		}
		address.nodes = append(address.nodes, n)
	}
	return address, nil
}

// namesOneHost rejects a URL without a host, which the library reads as localhost, and one whose
// unescaped password spills into the path, where errors would print it.
func namesOneHost(raw string) bool {
	parsed, err := url.Parse(raw)
	if err != nil || parsed.Hostname() == "" {
		return false
	}
	return parsed.Fragment == "" && !hasAtAfterHost(raw)
}

// hasAtAfterHost reports an @ after the host, where a URL would have it escaped if it were no part of the login.
func hasAtAfterHost(raw string) bool {
	_, rest, _ := strings.Cut(raw, "://")
	hostEnd := strings.IndexAny(rest, "/?#")
	return hostEnd >= 0 && strings.Contains(rest[hostEnd:], "@")
}

// Vhost is the virtual host's name.
func (a Address) Vhost() string { return a.nodes[0].uri.Vhost }

// Login is the user and password of the first node. A login by certificate has no password, and may have no name.
func (a Address) Login() (user, password string) {
	if first := a.nodes[0]; !first.byCertificate() {
		password = first.uri.Password
	}
	return a.nodes[0].user(), password
}

// Endpoints returns each node's host and port.
func (a Address) Endpoints() (endpoints []string) {
	for _, node := range a.nodes {
		endpoints = append(endpoints, node.uri.Host+":"+strconv.Itoa(node.uri.Port))
	}
	return endpoints
}

// String is safe to log.
func (a Address) String() string {
	hosts := make([]string, len(a.nodes))
	for i, node := range a.nodes {
		hosts[i] = node.uri.Host
	}
	return strings.Join(hosts, ",")
}
