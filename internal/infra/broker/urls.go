package broker

import (
	"net/url"
	"path/filepath"
	"strings"
)

// The functions here work on a broker's URL of either kind, or on a cluster's list of them. They leave alone what does not parse.

// IsManagementURL tells the address of the management UI from an AMQP one.
func IsManagementURL(raw string) bool { return hasScheme(raw, "http", "https") }

// IsURL tells a broker's URL of either kind from a queue's name.
func IsURL(raw string) bool { return hasScheme(raw, "amqp", "amqps", "http", "https") }

func hasScheme(raw string, schemes ...string) bool {
	given, _, found := strings.Cut(strings.TrimSpace(raw), "://")
	for _, scheme := range schemes {
		if found && strings.EqualFold(given, scheme) {
			return true
		}
	}
	return false
}

// CheckURL finds what is wrong with a URL of either kind, without connecting. Name says where it came from.
func CheckURL(name, raw string) (err error) {
	if IsManagementURL(raw) {
		_, _, err = parseManagementURL(name, raw)
	} else {
		_, err = ParseAddressIn(name, raw)
	}
	return err
}

func splitNodes(urls string) []string {
	nodes := strings.Split(nodeSeparator.ReplaceAllString(strings.Trim(urls, ", \t\r\n"), "\n$1"), "\n")
	for i := range nodes {
		nodes[i] = strings.TrimSpace(nodes[i])
	}
	return nodes
}

func rewriteURLs(urls string, change func(*url.URL)) string {
	nodes := splitNodes(urls)
	for i, raw := range nodes {
		if parsed, err := url.Parse(raw); err == nil && parsed.Host != "" && !hasAtAfterHost(raw) {
			change(parsed)
			nodes[i] = parsed.String()
		}
	}
	return strings.Join(nodes, ",")
}

func lacksPassword(u *url.URL) bool {
	_, has := u.User.Password()
	return !has && !strings.EqualFold(u.Query().Get("auth_mechanism"), "external")
}

// LoginWithoutPassword returns user@host of a URL that names a user and no password, and otherwise nothing.
func LoginWithoutPassword(urls string) (login string) {
	rewriteURLs(urls, func(u *url.URL) {
		if login == "" && u.User != nil && lacksPassword(u) {
			login = u.User.Username() + "@" + u.Hostname()
		}
	})
	return login
}

// HasPassword reports a URL that holds its password.
func HasPassword(urls string) (has bool) {
	rewriteURLs(urls, func(u *url.URL) {
		_, set := u.User.Password()
		has = has || set
	})
	return has
}

// URLWithPassword fills in the password wherever there is a user and none.
func URLWithPassword(urls, password string) string {
	return rewriteURLs(urls, func(u *url.URL) {
		if u.User != nil && lacksPassword(u) {
			u.User = url.UserPassword(u.User.Username(), password)
		}
	})
}

// URLWithoutPassword keeps the options, so that it can be used again. It is for a URL that has been checked.
func URLWithoutPassword(urls string) string {
	return rewriteURLs(urls, func(u *url.URL) {
		if u.User != nil {
			u.User = url.User(u.User.Username())
		}
	})
}

// URLInVhost points an AMQP URL at another vhost.
func URLInVhost(urls, vhost string) string {
	return rewriteURLs(urls, func(u *url.URL) {
		u.Path, u.RawPath = "/"+vhost, "/"+strings.ReplaceAll(url.QueryEscape(vhost), "+", "%20")
	})
}

// NamesVhost reports an AMQP URL with a path. Without one it stands for the vhost "/".
func NamesVhost(urls string) (names bool) {
	rewriteURLs(urls, func(u *url.URL) { names = names || (len(u.Path) > 1 && !IsManagementURL(urls)) })
	return names
}

// URLFromAnyFolder makes the paths of its TLS files absolute.
func URLFromAnyFolder(urls string) string {
	return rewriteURLs(urls, func(u *url.URL) {
		query := u.Query()
		for _, option := range []string{"cacertfile", "certfile", "keyfile"} {
			if path, err := filepath.Abs(query.Get(option)); err == nil && query.Get(option) != "" {
				query.Set(option, path)
				u.RawQuery = query.Encode()
			}
		}
	})
}

// ShownURL is any server's URL without its password and options. What does not parse is not shown at all.
func ShownURL(urls string) string {
	nodes := splitNodes(urls)
	for i, raw := range nodes {
		parsed, err := url.Parse(raw)
		switch {
		case raw == "":
		case err != nil || !strings.Contains(raw, "://") || (parsed.Host != "" && hasAtAfterHost(raw)):
			nodes[i] = "(not shown)"
		default:
			if parsed.User != nil {
				parsed.User = url.User(parsed.User.Username())
			}
			parsed.RawQuery, parsed.Fragment = "", ""
			nodes[i] = parsed.String()
		}
	}
	return strings.Join(nodes, ",")
}
