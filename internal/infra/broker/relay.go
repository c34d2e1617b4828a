package broker

import (
	"cmp"
	"net"
	"net/url"
	"strconv"
)

// RelayableURL is the first node's URL, password included, written so that it still works when a relay's
// address takes the place of its own: it has a port, and for TLS it names the server, and its files from any folder.
func (a Address) RelayableURL() string {
	node := a.nodes[0]
	parsed, _ := url.Parse(node.url) // ParseAddress has read it
	parsed.Host = net.JoinHostPort(node.uri.Host, strconv.Itoa(node.uri.Port))
	if node.encrypted() {
		query := parsed.Query()
		query.Set("server_name_indication", cmp.Or(node.uri.ServerName, node.uri.Host))
		parsed.RawQuery = query.Encode()
	}
	return URLFromAnyFolder(parsed.String())
}
