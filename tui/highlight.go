package tui

import (
	"strings"

	"github.com/alecthomas/chroma/v2"

	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

// A longer body is shown without colour.
const highlightBytes = 128 << 10

// The rules are written here because chroma's own lexers package reads hundreds of files whenever any command starts.
var lexers = map[string]chroma.Lexer{
	"json": lexer(chroma.Rules{"root": {
		{Pattern: `"(?>[^"\\\n]+|\\.)*"(?=\s*:)`, Type: chroma.NameTag},
		{Pattern: `"(?>[^"\\\n]+|\\.)*"?`, Type: chroma.String},
		{Pattern: `[\w.+-]+`, Type: chroma.Number},
		{Pattern: `[^"\w.+-]+`, Type: chroma.Punctuation},
	}}),
	"xml": lexer(chroma.Rules{
		"root": {
			{Pattern: `<!--[\s\S]*?(-->|\z)`, Type: chroma.Comment},
			{Pattern: `<!\[CDATA\[[\s\S]*?(\]\]>|\z)`, Type: chroma.Text},
			{Pattern: `<[/?!]?[\w:.-]*`, Type: chroma.NameTag, Mutator: chroma.Push("tag")},
			{Pattern: `[^<]+`, Type: chroma.Text},
		},
		"tag": {
			{Pattern: `[/?]?>`, Type: chroma.NameTag, Mutator: chroma.Pop(1)},
			{Pattern: `"[^"]*"?|'[^']*'?`, Type: chroma.String},
			{Pattern: `[^"'/?>]+|.`, Type: chroma.NameAttribute},
		},
	}),
	"hex": lexer(chroma.Rules{"root": {
		{Pattern: `^[0-9a-f]+`, Type: chroma.Comment},
		{Pattern: `\|.*`, Type: chroma.String},
		{Pattern: `[^|\n]+|\n`, Type: chroma.Text},
	}}),
}

var tokenTones = map[chroma.TokenType]tone{
	chroma.NameTag: syntaxKey, chroma.String: syntaxString, chroma.Number: syntaxNumber,
	chroma.NameAttribute: syntaxNumber, chroma.Punctuation: muted, chroma.Comment: muted,
}

func lexer(rules chroma.Rules) chroma.Lexer {
	return chroma.MustNewLexer(&chroma.Config{}, func() chroma.Rules { return rules })
}

// highlight colours a body, and breaks its lines at the width.
func highlight(t *theme, body, format string, width int) []string {
	if body == "" {
		return []string{t.paint(muted, "empty")}
	}
	body = strings.TrimSuffix(safetext.Block(body), "\n")
	tokens := []chroma.Token{{Type: chroma.Text, Value: body}}
	if lexer, known := lexers[format]; known && len(body) <= highlightBytes {
		if lexed, err := chroma.Tokenise(lexer, nil, body); err == nil {
			tokens = lexed
		}
	}
	lines, column := []string{""}, 0
	for _, token := range tokens {
		// The spaces stand for what the line holds already.
		text := t.measure.Hardwrap(spaces(column)+token.Value, width, true)[column:]
		for i, piece := range strings.Split(text, "\n") {
			if i > 0 {
				lines, column = append(lines, ""), 0
			}
			lines[len(lines)-1] += styled(t.starts[tokenTones[token.Type]], piece)
			column = min(width, column+t.widthOf(piece))
		}
	}
	return lines
}
