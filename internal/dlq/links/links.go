// Package links leads from a message to its trace or logs. It imports only internal/infra/broker.
package links

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
)

const maxValueBytes = 512

// Link is a named address.
type Link struct {
	Name string `json:"name"`
	URL  string `json:"url"`
}

// IDs are what a template can name.
type IDs struct{ Trace, Correlation, Message string }

func (ids IDs) byPlaceholder() map[string]string {
	return map[string]string{"{trace_id}": ids.Trace, "{correlation_id}": ids.Correlation, "{message_id}": ids.Message}
}

// Templates are links with placeholders.
type Templates []Link

var (
	// A URL may hold commas, so only a name and a scheme after one start the next template.
	nextTemplate = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`([,;\n]\s*[\pL\d][\pL\d _.-]*|\s[\pL\d_.-]+)=\s*[A-Za-z]+://`)
	})
	placeholder = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\{[A-Za-z_-]+\}`) })
)

// Parse reads name=URL templates, with commas or white space between them. Its errors quote no URL, which may hold a key.
func Parse(text string) (templates Templates, err error) {
	for text = strings.TrimSpace(text); text != ""; {
		end := len(text)
		if scheme := strings.Index(text, "://"); scheme >= 0 {
			if next := nextTemplate().FindStringIndex(text[scheme:]); next != nil {
				end = scheme + next[0]
			}
		}
		name, address, _ := strings.Cut(strings.TrimRight(text[:end], ",; \t\r\n"), "=")
		template := Link{strings.TrimSpace(name), strings.TrimSpace(address)}
		if err := template.check(); err != nil {
			return nil, fmt.Errorf("DLQCTL_LINKS: link %d %w", len(templates)+1, err)
		}
		templates, text = append(templates, template), strings.TrimLeft(text[end:], ",; \t\r\n")
	}
	return templates, nil
}

func (l Link) check() error {
	scheme, rest, _ := strings.Cut(l.URL, "://")
	host := rest[:strings.IndexAny(rest+"/", "/?#")]
	switch {
	case l.Name == "" || strings.ContainsAny(l.Name, ":/") || (scheme != "http" && scheme != "https") || host == "":
		return errors.New("is not like trace=https://jaeger.example/trace/{trace_id}")
	case strings.ContainsAny(host, "{}"):
		return errors.New("has a placeholder in its host, which would let a message choose the site")
	case strings.ContainsFunc(l.Name+l.URL, unicode.IsControl):
		return errors.New("has a control character")
	}
	for _, name := range placeholder().FindAllString(l.URL, -1) {
		if _, known := (IDs{}).byPlaceholder()[name]; !known {
			return fmt.Errorf("has %s; use {trace_id}, {correlation_id} or {message_id}", name)
		}
	}
	return nil
}

// Fill returns the links for which a message has every id.
func (t Templates) Fill(ids IDs) []Link {
	filled, values := []Link{}, ids.byPlaceholder()
	for _, link := range t {
		usable := true
		link.URL = placeholder().ReplaceAllStringFunc(strings.ReplaceAll(link.URL, " ", "%20"), func(name string) string {
			// A browser takes dots for a step up the path, however they are escaped.
			value := values[name]
			usable = usable && !slices.Contains([]string{"", ".", ".."}, value) && len(value) <= maxValueBytes
			return strings.ReplaceAll(url.QueryEscape(value), "+", "%20")
		})
		if usable {
			filled = append(filled, link)
		}
	}
	return filled
}
