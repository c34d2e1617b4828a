package triage

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// keepsEncoding refuses what editors do unasked to text in another encoding than theirs.
func keepsEncoding(m broker.Message, edited []byte) error {
	const advice = `, so nothing was sent; set the editor to the body's encoding, or in JSON write such characters as \u escapes`
	replacement, wasUTF8 := []byte("\uFFFD"), utf8.Valid(m.Body)
	wideBefore, _ := beyondASCII(m.Body)
	wideAfter, _ := beyondASCII(edited)
	switch {
	case wasUTF8 && !utf8.Valid(edited) && !decode.DeclaresCharset(m):
		return errors.New("the body was UTF-8 and the edited one is not" + advice)
	case !wasUTF8 && bytes.Count(edited, replacement) > bytes.Count(m.Body, replacement):
		return errors.New("the body is not UTF-8, and the editor replaced the bytes that it could not read" + advice)
	case !wasUTF8 && wideAfter > wideBefore:
		return errors.New("the body is not UTF-8, and the edited one has characters in UTF-8" + advice)
	case wideBefore == 0 && wideAfter > 0 && decode.DeclaresCharset(m):
		return errors.New("the message declares another character set, and the edit adds characters in UTF-8; " +
			`in JSON write them as \u escapes with ` + "`dlqctl edit`")
	}
	return nil
}

// beyondASCII counts the UTF-8 characters of several bytes, and returns the bytes that are not UTF-8.
func beyondASCII(body []byte) (wide int, stray []byte) {
	for len(body) > 0 {
		r, size := utf8.DecodeRune(body)
		if size > 1 {
			wide++
		} else if r == utf8.RuneError {
			stray = append(stray, body[0])
		}
		body = body[size:]
	}
	return wide, stray
}

// changesStrayBytes may be what the operator wants, or an editor's doing.
func changesStrayBytes(before, after []byte) bool {
	_, strayBefore := beyondASCII(before)
	_, strayAfter := beyondASCII(after)
	return !bytes.Equal(strayBefore, strayAfter)
}
