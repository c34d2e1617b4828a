package tui

import (
	"fmt"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/triage"
)

// The keys are the flags of `dlqctl audit list`.
var auditKeys = []string{"actor:", "action:", "since:"}

var auditFilterSyntax = filterSyntax{
	example: "actor:oncall action:redrive since:2h",
	check: func(text string) error {
		_, err := parseAuditFilter(text)
		return err
	},
	complete: func(text string) (texts []string) {
		start := strings.LastIndex(text, " ") + 1
		for _, key := range auditKeys {
			if strings.HasPrefix(key, text[start:]) && key != text[start:] {
				texts = append(texts, text[:start]+key)
			}
		}
		return texts
	},
}

func parseAuditFilter(text string) (triage.AuditQuery, error) {
	var query triage.AuditQuery
	var words []string
	offset := 0
	for word := range strings.SplitSeq(text, " ") {
		key, value, isTerm := strings.Cut(word, ":")
		switch age, notAge := triage.ParseAge(value); {
		case !isTerm:
			words = append(words, word)
		case key != "actor" && key != "action" && key != "since":
			return query, &triage.FilterError{Offset: offset, Message: fmt.Sprintf("unknown key %q: use actor, action or since", key)}
		case value == "":
			return query, &triage.FilterError{Offset: offset + len(word), Message: key + " needs a value"}
		case key == "actor":
			query.Actor = value
		case key == "action":
			query.Action = value
		case notAge != nil:
			return query, &triage.FilterError{Offset: offset + len("since:"), Message: "write a time, such as 30m, 2h or 7d"}
		default:
			query.Since = time.Now().Add(-age)
		}
		offset += len(word) + 1
	}
	query.Search = strings.TrimSpace(strings.Join(words, " "))
	return query, nil
}
