package doctor

import (
	"context"
	"os"
	"runtime"

	"github.com/dlqctl/dlqctl/internal/dlq/store/sqlitestore"
	"github.com/dlqctl/dlqctl/internal/dlq/stores"
)

const localSubject = "local store"

func (c *checker) checkLocalStore(ctx context.Context, url string) {
	path, err := stores.LocalPath(url)
	if !c.passes("settings", "DATABASE_URL", err) {
		return
	}
	local, err := sqlitestore.Open(ctx, path)
	if !c.passes("storage", localSubject, err) {
		return
	}
	defer local.Close()
	if !c.passes("storage", localSubject, local.Check(ctx)) {
		return
	}
	c.add(OK, "storage", localSubject, path+" is whole, and can be written", "")
	c.checkCustody(ctx, local)
	if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
		c.add(Warning, "storage", localSubject, "other users may read it, and it holds message bodies", "chmod 600 the file")
	}
}
