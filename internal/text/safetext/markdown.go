package safetext

import "strings"

// Code is Line as a Markdown code span, in which nothing is a link, an image, HTML or a mention. Chat programs that know only
// part of Markdown end a span at any backtick and find mentions inside one, so those are replaced by characters that look alike.
func Code(s string) string {
	s = NoMention(strings.ReplaceAll(Line(s), "`", "ˋ"))
	if s == "" {
		s = " "
	}
	return "`" + s + "`"
}

// NoMention keeps text from notifying anyone in Slack, Mattermost, Discord or a tracker: it breaks @name, <!here> and <@id>.
func NoMention(s string) string {
	var b strings.Builder
	for i := range len(s) {
		switch rest := s[i+1:]; {
		case s[i] == '@' && rest != "" && rest[0] != ' ' && (i == 0 || !isAlphanumeric(s[i-1]) || mentionsEveryone(rest)):
			b.WriteString("＠")
		case s[i] == '<' && (strings.HasPrefix(rest, "!") || strings.HasPrefix(rest, "@") || strings.HasPrefix(rest, "#")):
			b.WriteString("‹")
		default:
			b.WriteByte(s[i])
		}
	}
	return b.String()
}

// mentionsEveryone is for the middle of a word, where rabbit@host must stay as it is.
func mentionsEveryone(rest string) bool {
	for _, name := range []string{"channel", "here", "everyone", "all"} {
		if len(rest) >= len(name) && strings.EqualFold(rest[:len(name)], name) && (len(rest) == len(name) || !isAlphanumeric(rest[len(name)])) {
			return true
		}
	}
	return false
}

func isAlphanumeric(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z' }
