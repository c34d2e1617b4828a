package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

// The common .env libraries expand $NAME, which silently shortens a password such as pa$WORD, and quote
// the line in their errors. So the file is read here: only ${NAME} is expanded, and only if NAME is set.

var (
	assignment   = regexp.MustCompile(`^(?:export\s+)?([A-Za-z_][A-Za-z0-9_.-]*)\s*=(.*)$`)
	comment      = regexp.MustCompile(`\s#`)
	secretName   = regexp.MustCompile(`(?i)PASS|PWD|SECRET|TOKEN|KEY`)
	reference    = regexp.MustCompile(`\$\{([A-Za-z_]\w*)(:-[^}]*)?\}`)
	escapeOrName = regexp.MustCompile(`\\["\\$]|` + reference.String())
)

type dotenv struct {
	lines         []string // those not yet read
	values, given Env
}

func parseDotenv(lines []string, given Env) (Env, error) {
	d := dotenv{lines: lines, values: Env{}, given: given}
	for len(d.lines) > 0 {
		number := len(lines) - len(d.lines) + 1
		if err := d.readSetting(); err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	return d.values, nil
}

func (d *dotenv) next() string {
	line := d.lines[0]
	d.lines = d.lines[1:]
	return line
}

func (d *dotenv) readSetting() error {
	line := strings.TrimLeft(d.next(), " \t\u00a0")
	if strings.TrimSpace(line) == "" || line[0] == '#' {
		return nil
	}
	parts := assignment.FindStringSubmatch(line)
	if parts == nil {
		return errors.New("it is not NAME=value; correct it, or start it with # to make it a comment")
	}
	value, err := d.value(parts[1], parts[2])
	if err == nil && !utf8.ValidString(value) {
		err = errors.New(textfile.NotUTF8)
	}
	d.values[parts[1]] = value
	return err
}

func (d *dotenv) value(name, written string) (string, error) {
	trimmed := strings.TrimLeft(written, " \t\u00a0")
	switch first, _ := utf8.DecodeRuneInString(trimmed); first {
	case '\'':
		return d.quoted(trimmed)
	case '"':
		value, err := d.quoted(trimmed)
		if err != nil {
			return "", err
		}
		return d.expand(escapeOrName, value)
	case '“', '‘', '„':
		return "", errors.New("the value is in curly quotes; use straight ones")
	}
	if at := comment.FindStringIndex(written); at != nil {
		if after := written[at[1]:]; secretName.MatchString(name) && after != "" && after[0] != ' ' && after[0] != '#' {
			return "", errors.New("the # may start a comment or belong to the value; put the value in single quotes, or a space after the #")
		}
		written = written[:at[0]]
	}
	return d.expand(reference, strings.TrimSpace(written))
}

// quoted reads up to the closing quote, which may be on a later line, as for a certificate.
func (d *dotenv) quoted(line string) (string, error) {
	quote := line[0]
	var value strings.Builder
	for line = line[1:]; ; line = d.next() {
		for i := 0; i < len(line); i++ {
			if line[i] == '\\' && quote == '"' {
				i++
			} else if line[i] == quote {
				if rest := strings.TrimSpace(line[i+1:]); rest != "" && (rest[0] != '#' || line[i+1] == '#') {
					return "", errors.New("text follows the closing quote; check that each quote is closed, and use the other kind around a value that holds one")
				}
				return value.String() + line[:i], nil
			}
		}
		if value.WriteString(line + "\n"); len(d.lines) == 0 {
			return "", errors.New("the quote is not closed")
		}
	}
}

func (d *dotenv) expand(pattern *regexp.Regexp, value string) (_ string, err error) {
	size := len(value)
	expanded := pattern.ReplaceAllStringFunc(value, func(found string) string {
		if found[0] == '\\' {
			return found[1:]
		}
		name, fallback, hasFallback := strings.Cut(found[2:len(found)-1], ":-")
		replacement := cmp.Or(d.given[name], d.values[name], fallback)
		if size += len(replacement); size > maxFileBytes {
			err = errors.New("the value grows past 1 MiB; check what it refers to")
			return ""
		}
		if replacement == "" && !hasFallback {
			err = errors.New("its ${…} names a variable that is not set; set that first, or put the value in single quotes to keep it as it is")
		}
		return replacement
	})
	return expanded, err
}
