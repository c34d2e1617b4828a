package blob

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

const (
	// S3 allows 1,024 bytes with the prefixes, and file systems 255 for one name.
	maxKeyBytes     = 512
	maxSegmentBytes = 255

	systemPrefix = "@system"
	// tempFilePrefix starts the name of a local file while it is written.
	tempFilePrefix = ".unfinished-"
)

// CheckKey refuses, as a permanent fault, a key that is not a plain relative path.
func CheckKey(key string) error {
	if problem := keyProblem(key); problem != "" {
		return errtype.Permanentf("bad_key", "the file's key %s; write a path below the tenant's prefix, such as tapes/march.csv", problem)
	}
	return nil
}

func keyProblem(key string) string {
	switch {
	case key == "" || len(key) > maxKeyBytes:
		return fmt.Sprintf("is empty or longer than %d bytes", maxKeyBytes)
	case !utf8.ValidString(key) || strings.ContainsFunc(key, unicode.IsControl) || strings.Contains(key, `\`):
		return "holds a backslash, a control character or bytes that are not UTF-8"
	}
	for segment := range strings.SplitSeq(key, "/") {
		switch {
		case segment == "" || segment == "." || segment == "..":
			return `holds "." or "..", or a slash that is first, last or doubled`
		case len(segment) > maxSegmentBytes || strings.HasPrefix(segment, tempFilePrefix):
			return "holds a name that is too long or reserved"
		}
	}
	return ""
}

// tenantPrefix is one path segment, which no other id shares.
func tenantPrefix(id string) string {
	var prefix strings.Builder
	for i, c := range []byte(id) {
		if c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9' || c == '-' || c == '_' || (c == '.' && i > 0) {
			prefix.WriteByte(c)
		} else {
			fmt.Fprintf(&prefix, "%%%02X", c)
		}
	}
	return prefix.String()
}
