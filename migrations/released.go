package migrations

import (
	"io"
	"io/fs"
	"strings"
)

// firstWithOwnRoles is the servicing migration from which on none names a role in a grant.
const firstWithOwnRoles = "00012"

// withOwnRoles reads the earlier servicing migrations with the installation's tenant role in place of the shared one.
// As written, they would make a new owner a member of a role that opens other installations.
type withOwnRoles struct {
	fs.FS
	roles Roles
}

func (w withOwnRoles) Open(name string) (fs.File, error) {
	file, err := w.FS.Open(name)
	if err != nil || !strings.HasSuffix(name, ".sql") || name >= firstWithOwnRoles {
		return file, err
	}
	text, err := io.ReadAll(file)
	return rewritten{file, strings.NewReader(w.roles.inPlace(string(text)))}, err
}

type rewritten struct {
	fs.File
	text io.Reader
}

func (r rewritten) Read(p []byte) (int, error) { return r.text.Read(p) }
