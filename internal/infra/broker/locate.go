package broker

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	amqpPort, amqpsPort = 5672, 5671
	distributionPort    = 25672
	probeTimeout        = 3 * time.Second
)

// FromManagementURL works out the AMQP URL of the broker behind a management URL: the same host and login, and the port of
// the listener that it reports. An https URL never leads to plain AMQP. It also returns the management URL without the login.
func FromManagementURL(ctx context.Context, raw string, source PasswordSource) (amqpURL, managementURL string, err error) {
	given, _, err := parseManagementURL(URLVariable, raw)
	if err != nil {
		return "", "", err
	}
	user, bare := given.User, *given
	bare.User, bare.Fragment = nil, ""
	onPort := func(secure bool, port int) string {
		u := url.URL{Scheme: "amqp", User: user, Host: net.JoinHostPort(given.Hostname(), strconv.Itoa(port)), RawQuery: given.RawQuery}
		if secure {
			u.Scheme = "amqps"
		}
		return u.String()
	}
	secure := given.Scheme == "https"
	login, err := ParseAddress(onPort(secure, amqpPort))
	if err != nil {
		return "", "", err
	}
	m, err := NewManagement(bare.String(), login.WithPassword(source))
	if err != nil {
		return "", "", err
	}
	defer m.Close()

	var overview struct {
		Node      string     `json:"node"`
		Listeners []listener `json:"listeners"`
	}
	if err := m.get(ctx, Path("overview"), &overview); err != nil {
		return "", "", err
	}
	if chosen, found := chooseListener(overview.Listeners, overview.Node, secure); found {
		return onPort(chosen.Protocol == "amqp/ssl", chosen.Port), bare.String(), nil
	}
	if len(overview.Listeners) == 0 {
		own, _ := strconv.Atoi(given.Port())
		for _, port := range m.openPorts(ctx) {
			if port == own || port == distributionPort {
				continue
			}
			if address, err := ParseAddress(onPort(secure, port)); err == nil {
				if _, err := address.nodes[0].readClusterName(ctx); err == nil {
					return onPort(secure, port), bare.String(), nil
				}
			}
		}
	}
	missing := "no AMQP listener to this login"
	if secure {
		missing = "no AMQP listener with TLS, and an https URL never leads to plain AMQP"
	}
	return "", "", cmp.Or(ctx.Err(), fmt.Errorf("the management API at %s reports %s; give the broker's AMQP URL, and this one as --management-url", m.base, missing))
}

type listener struct {
	Node     string `json:"node"`
	Protocol string `json:"protocol"`
	Port     int    `json:"port"`
}

// chooseListener prefers the answering node's own, since the nodes of a cluster may use different ports.
func chooseListener(listeners []listener, node string, secure bool) (listener, bool) {
	protocols := []string{"amqp", "amqp/ssl"}
	if secure {
		protocols = protocols[1:]
	}
	for _, anyNode := range []bool{false, true} {
		for _, protocol := range protocols {
			for _, l := range listeners {
				if l.Protocol == protocol && (anyNode || l.Node == node) {
					return l, true
				}
			}
		}
	}
	return listener{}, false
}

// openPorts is for a login without the monitoring tag, or a broker without statistics, to which the overview names no
// listener. A failed health check still lists the node's ports, though not what each is for.
func (m *Management) openPorts(ctx context.Context) []int {
	response, err := m.request(ctx, http.MethodGet, Path("health", "checks", "port-listener", "1"), nil, m.client.Do)
	if err != nil {
		return nil
	}
	defer func() { _ = response.Body.Close() }()
	var check struct {
		Ports []int `json:"ports"`
	}
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&check) // the caller says that there are none
	for _, usual := range []int{amqpPort, amqpsPort} {
		if at := slices.Index(check.Ports, usual); at > 0 {
			check.Ports[0], check.Ports[at] = usual, check.Ports[0]
		}
	}
	return check.Ports[:min(len(check.Ports), 16)]
}

// readClusterName reads the cluster's name from the first frame that an AMQP server sends, and gives no login.
func (n node) readClusterName(ctx context.Context) (cluster string, err error) {
	socket, wire, err := n.connect(ctx)
	if err != nil {
		return "", err
	}
	defer func() { _ = socket.Close() }()
	_ = socket.SetDeadline(time.Now().Add(probeTimeout))
	if _, err := wire.Write([]byte("AMQP\x00\x00\x09\x01")); err != nil {
		return "", err
	}
	var header [7]byte
	if _, err := io.ReadFull(wire, header[:]); err != nil {
		return "", err
	}
	size := binary.BigEndian.Uint32(header[3:])
	if string(header[:3]) != "\x01\x00\x00" || size > 1<<16 {
		return "", errors.New("it does not speak AMQP")
	}
	frame := make([]byte, size)
	if _, err := io.ReadFull(wire, frame); err != nil {
		return "", err
	}
	if _, rest, _ := bytes.Cut(frame, []byte("\x0ccluster_nameS")); len(rest) >= 4 {
		cluster = string(rest[4:][:min(int64(binary.BigEndian.Uint32(rest)), int64(len(rest)-4))])
	}
	return cluster, nil
}

// UsualManagementURLs are where the management API of a broker on the standard port tends to be: on the same host,
// and never in plain text when AMQP has TLS.
func (a Address) UsualManagementURLs() []string {
	first := a.nodes[0]
	at := func(scheme, port string) string { return scheme + "://" + net.JoinHostPort(first.uri.Host, port) }
	switch {
	case first.byCertificate():
		return nil // the API would want a login that we do not have
	case slices.ContainsFunc(a.nodes, node.encrypted):
		if first.uri.Port == amqpsPort {
			return []string{at("https", "15671"), at("https", "443")}
		}
	case first.uri.Port == amqpPort:
		return []string{at("http", "15672"), at("https", "15671")}
	}
	return nil
}

// TryManagement says why a guessed URL is not this broker's management API. It follows no redirect, and sends the login
// only to a server that has said that it is RabbitMQ's. Without logIn that is all that it checks.
func (a Address) TryManagement(ctx context.Context, guessed string, logIn bool) error {
	m, err := NewManagement(guessed, a)
	if err != nil {
		return err
	}
	defer m.Close()
	m.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	if err := m.asksForLogin(ctx); err != nil || !logIn {
		return err
	}
	var overview struct {
		Cluster string `json:"cluster_name"`
	}
	if err := m.get(ctx, Path("overview")+"?columns=cluster_name&disable_stats=true", &overview); errors.Is(err, errForbidden) {
		return errors.New("it refused the login, which needs the right password and the monitoring tag")
	} else if err != nil {
		return err
	}
	cluster, err := a.nodes[0].readClusterName(ctx)
	if err != nil || cluster == overview.Cluster {
		return nil //nolint:nilerr // the first real connection says better why AMQP does not answer
	}
	if identity, _ := m.Identity(ctx); slices.Contains(identity.OtherNames(cluster), overview.Cluster) {
		return nil
	}
	return fmt.Errorf("it belongs to cluster %q, and the AMQP port to %q", overview.Cluster, cluster)
}

func (m *Management) asksForLogin(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, m.base+"/api"+Path("overview"), nil)
	if err != nil {
		return err
	}
	response, err := m.client.Do(request)
	if err != nil {
		return errors.New(cmp.Or(tlsAdvice(err, "the URL"), "no answer"))
	}
	_ = response.Body.Close()
	if response.StatusCode != http.StatusUnauthorized || !strings.Contains(response.Header.Get("WWW-Authenticate"), "RabbitMQ") {
		return fmt.Errorf("it answers %d, and not as RabbitMQ does", response.StatusCode)
	}
	return nil
}
