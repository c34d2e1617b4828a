package safetext_test

import (
	"testing"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

func TestCodeHoldsNoMarkupAndNoMention(t *testing.T) {
	for text, want := range map[string]string{
		"":                          "` `",
		"a`b``c":                    "`aˋbˋˋc`",
		"a\n# b":                    "`a\\n# b`",
		"@channel, (@ann) x@here":   "`＠channel, (＠ann) x＠here`",
		"<!everyone> <@U1> <#C1>":   "`‹!everyone> ‹＠U1> ‹#C1>`",
		"rabbit@allegro 2 @ 3 <id>": "`rabbit@allegro 2 @ 3 <id>`",
	} {
		if got := safetext.Code(text); got != want {
			t.Errorf("Code(%q) = %s, want %s", text, got, want)
		}
	}
}
