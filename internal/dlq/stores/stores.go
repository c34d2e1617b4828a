// Package stores opens the store that DATABASE_URL names: PostgreSQL, or else a local file.
package stores

import (
	"context"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/dlq/store/pgstore"
	"github.com/dlqctl/dlqctl/internal/dlq/store/sqlitestore"
)

const localScheme = "sqlite:"

// IsLocal reports whether a DATABASE_URL stands for a file.
func IsLocal(databaseURL string) bool {
	databaseURL = strings.TrimSpace(databaseURL)
	return databaseURL == "" || strings.HasPrefix(strings.ToLower(databaseURL), localScheme)
}

// Open never falls back: a PostgreSQL that does not answer is an error.
func Open(ctx context.Context, databaseURL string) (store.Store, error) {
	if !IsLocal(databaseURL) {
		opened, err := pgstore.Open(ctx, databaseURL)
		if err != nil {
			return nil, err
		}
		return opened, nil
	}
	path, err := LocalPath(databaseURL)
	if err != nil {
		return nil, err
	}
	opened, err := sqlitestore.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	return opened, nil
}

// LocalPath is the file that a local DATABASE_URL names, or the usual one for none.
func LocalPath(databaseURL string) (string, error) {
	if databaseURL = strings.TrimSpace(databaseURL); databaseURL == "" {
		folder, err := stateFolder()
		if err != nil {
			return "", exit.Usagef("there is no home folder for the local store: %w; set XDG_STATE_HOME, or DATABASE_URL=sqlite:///path/to/store.db", err)
		}
		return filepath.Join(folder, "dlqctl", "store.db"), nil
	}
	path, absolute := strings.CutPrefix(databaseURL[len(localScheme):], "///")
	if !absolute || path == "" || strings.HasPrefix(path, ":memory:") || strings.HasPrefix(path, "~") {
		return "", exit.Usagef("DATABASE_URL names no file; write sqlite:///path/to/store.db, with the whole path")
	}
	if unescaped, err := url.PathUnescape(path); err == nil {
		path = unescaped
	}
	if filepath.VolumeName(path) == "" {
		path = "/" + path
	}
	return filepath.Clean(filepath.FromSlash(path)), nil
}

func stateFolder() (string, error) {
	if folder := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(folder) {
		return folder, nil
	}
	switch runtime.GOOS {
	case "windows":
		return os.UserCacheDir() // %LocalAppData%, which does not roam
	case "darwin":
		return os.UserConfigDir() // ~/Library/Application Support
	default:
		home, err := os.UserHomeDir()
		return filepath.Join(home, ".local", "state"), err
	}
}
