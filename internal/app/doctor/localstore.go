package doctor

import (
	"context"
	"os"
	"runtime"

	"github.com/dlqctl/dlqctl/internal/dlq/store/sqlitestore"
	"github.com/dlqctl/dlqctl/internal/dlq/stores"
)

const localSubject = "local store"

func (e *exam) localStore(ctx context.Context, url string) {
	path, err := stores.LocalPath(url)
	if !e.passes("settings", "DATABASE_URL", err) {
		return
	}
	local, err := sqlitestore.Open(ctx, path)
	if !e.passes("storage", localSubject, err) {
		return
	}
	defer local.Close()
	if !e.passes("storage", localSubject, local.Check(ctx)) {
		return
	}
	e.add(OK, "storage", localSubject, path+" is whole, and can be written", "")
	e.custody(ctx, local)
	if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
		e.add(Warning, "storage", localSubject, "other users may read it, and it holds message bodies", "chmod 600 the file")
	}
}
