package blob

import (
	"net/url"
	"path/filepath"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

const defaultFolder = "dlqctl-files"

// Open reads BLOB_URL and the settings that go with it. It neither connects nor creates anything.
func Open(env config.Env) (*Store, error) {
	raw, err := env.Get("BLOB_URL")
	if err != nil {
		return nil, err
	}
	if raw = strings.TrimSpace(raw); raw == "" {
		return openFolder(defaultFolder)
	}
	location, err := url.Parse(raw)
	switch {
	case err != nil || location.User != nil || location.RawQuery != "" || location.Fragment != "":
	case location.Scheme == "file" && location.Host == "" && location.Path != "":
		return openFolder(location.Path)
	case location.Scheme == "s3" && location.Host != "":
		return openBucket(env, location.Host, strings.Trim(location.Path, "/"))
	}
	return nil, exit.Usagef("BLOB_URL must be s3://bucket, s3://bucket/prefix or file:///absolute/folder, with no login and no query")
}

func openFolder(path string) (*Store, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	return &Store{folder(absolute)}, nil
}
