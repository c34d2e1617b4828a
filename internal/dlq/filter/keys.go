package filter

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dlqctl/dlqctl/internal/text/suggest"
)

type key struct {
	name string
	// example shows the key in use; up to its operator, it is also the completion.
	example string
	values  []string // all that it accepts, where that is a closed set
	orders  bool     // takes < <= > >=
	check   func(*Term) error
}

var keys = []key{
	{name: "error", example: "error:timeout"},
	{name: "error_type", example: "error_type:TimeoutException"},
	{name: "origin", example: "origin:payments.validation"},
	{name: "tenant", example: "tenant:acme"},
	{name: "cause", example: "cause:3fa1", check: checkHex},
	{name: "state", example: "state:discarded", values: []string{"waiting", "collected", "sent", "discarded", "gone", "any"}},
	{name: "decision", example: "decision:retry", values: []string{"investigating", "retry", "wont-fix", "escalated", "none"}},
	{name: "possible_duplicate", example: "possible_duplicate:true", values: []string{"true", "false"}},
	{name: "message_id", example: "message_id:01J8"},
	{name: "correlation_id", example: "correlation_id:order-17"},
	{name: "exchange", example: "exchange:shop"},
	{name: "routing_key", example: "routing_key:order.*"},
	{name: "type", example: "type:OrderPlaced"},
	{name: "app_id", example: "app_id:checkout"},
	{name: "user_id", example: "user_id:shop"},
	{name: "reply_to", example: "reply_to:answers"},
	{name: "content_type", example: "content_type:application/json"},
	{name: "content_encoding", example: "content_encoding:gzip"},
	{name: "priority", example: "priority:5"},
	{name: "id", example: "id:9c41", check: checkHex},
	{name: "age", example: "age>2h", orders: true, check: checkAge},
	{name: "failed", example: "failed>2026-03-01T02:00", orders: true, check: checkFailed},
	{name: "attempts", example: "attempts>=3", orders: true, check: checkCount},
	{name: "redrives", example: "redrives>=2", orders: true, check: checkCount},
	{name: "size", example: "size>1MiB", orders: true, check: checkSize},
	{name: "header", example: "header.x-region:eu", orders: true, check: checkField},
	{name: "body", example: "body.data.amount_minor>100000", orders: true, check: checkField},
}

func keyNamed(name string) (key, bool) {
	i := slices.IndexFunc(keys, func(k key) bool { return k.name == name })
	if i < 0 {
		return key{}, false
	}
	return keys[i], true
}

func keyNames() []string {
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.name
	}
	return names
}

func (t *Term) setKey(names []string) error {
	t.Key = strings.ToLower(names[0])
	k, known := keyNamed(t.Key)
	path := names[1:]
	switch {
	case t.Key == "":
		return fmt.Errorf("%s needs a key before it, with no space between, as in attempts>=3", t.Op)
	case !known:
		if guess := suggest.Nearest(t.Key, keyNames()); guess != "" {
			return fmt.Errorf("unknown key %q; did you mean %q?", names[0], guess)
		}
		return fmt.Errorf("unknown key %q; use one of %s, or put the term in quotes to search for it", names[0], strings.Join(keyNames(), ", "))
	case t.Key == "header":
		if t.Path = []string{strings.Join(path, ".")}; t.Path[0] == "" {
			return fmt.Errorf("header needs a name, as in %s", k.example)
		}
	case len(path) == 0:
	case t.Key != "body":
		return fmt.Errorf("%s has no fields; write it as in %s", t.Key, k.example)
	case slices.Contains(path, ""):
		return fmt.Errorf("the path has an empty step; write it as in %s", k.example)
	case len(path) > maxPath:
		return fmt.Errorf("the path has more than %d steps; search with body:WORD", maxPath)
	default:
		t.Path = path
	}
	return nil
}

func (t *Term) checkValue() error {
	k, _ := keyNamed(t.Key)
	switch {
	case t.Value == "":
		return fmt.Errorf("%s needs a value, with no space before it, as in %s", t.Key, k.example)
	case t.Op.orders() && !k.orders:
		return fmt.Errorf("%s takes : or =, as in %s", t.Key, k.example)
	case k.values != nil:
		return t.checkOneOf(k.values)
	case k.check != nil:
		if err := k.check(t); err != nil {
			return fmt.Errorf("%w, as in %s", err, k.example)
		}
	}
	return nil
}

func (t *Term) checkOneOf(values []string) error {
	t.Value = strings.ToLower(t.Value)
	switch guess := suggest.Nearest(t.Value, values); {
	case t.Value == "any" && guess == "any" && t.Negated:
		return errors.New("-state:any matches no message; name the state to leave out")
	case guess == t.Value:
		return nil
	case guess != "":
		return fmt.Errorf("%q is no %s; did you mean %q?", t.Value, t.Key, guess)
	default:
		return fmt.Errorf("%q is no %s; use one of %s", t.Value, t.Key, strings.Join(values, ", "))
	}
}

// Complete returns the whole text with its last term's key, or its state or decision, completed in each possible way.
func Complete(text string) (completions []string) {
	start := strings.LastIndexAny(text, " \t") + 1
	if _, err := Parse(text[:start]); err != nil { // also true inside quotes
		return nil
	}
	if strings.HasPrefix(text[start:], "-") {
		start++
	}
	typed := strings.ToLower(text[start:])
	for _, k := range keys {
		candidates := []string{k.example[:len(k.name)+1]}
		if rest, named := strings.CutPrefix(typed, k.name); named && rest != "" && (rest[0] == ':' || rest[0] == '=') {
			candidates = nil
			for _, value := range k.values {
				candidates = append(candidates, k.name+rest[:1]+value)
			}
		}
		for _, candidate := range candidates {
			if strings.HasPrefix(candidate, typed) && candidate != typed {
				completions = append(completions, text[:start]+candidate)
			}
		}
	}
	return completions
}
