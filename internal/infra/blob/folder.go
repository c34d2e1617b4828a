package blob

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"iter"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

// folder is the absolute path of a local store. Each prefix is opened as an os.Root, which not even a link leaves.
type folder string

func (folder) close() {}

func (f folder) root(prefix string) (*os.Root, error) {
	return os.OpenRoot(filepath.Join(string(f), prefix))
}

func isNotExist(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

func (f folder) get(_ context.Context, prefix, key string) (_ *Object, err error) {
	defer func() {
		if isNotExist(err) {
			err = errMissing
		}
	}()
	root, err := f.root(prefix)
	if err != nil {
		return nil, err
	}
	defer func() { _ = root.Close() }()
	file, err := root.OpenFile(key, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a named pipe would block for ever
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		_ = file.Close()
		return nil, cmp.Or(err, errMissing)
	}
	return &Object{ReadCloser: file, Size: info.Size()}, nil
}

func (f folder) put(ctx context.Context, prefix, key string, content io.Reader, size int64, once bool) error {
	err := f.write(ctx, prefix, key, content, size, once)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		return f.unwritable(err)
	}
	return err
}

func (f folder) unwritable(err error) error {
	return errtype.Settingf("store_unavailable", "cannot write below %s: %w; set BLOB_URL to an S3 bucket, or to a folder that is writable and lasts", string(f), err)
}

func (f folder) write(ctx context.Context, prefix, key string, content io.Reader, size int64, once bool) error {
	if err := cmp.Or(ctx.Err(), os.MkdirAll(filepath.Join(string(f), prefix), 0o750)); isNotExist(err) {
		return f.unwritable(err)
	} else if err != nil {
		return err
	}
	root, err := f.root(prefix)
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()
	if err := root.MkdirAll(path.Dir(key), 0o750); err != nil {
		return err
	}
	mode, publish := fs.FileMode(0o640), root.Rename
	if once {
		mode, publish = 0o440, root.Link // which fails if the name is taken
	}
	draft := parent(key) + tempFilePrefix + rand.Text()
	file, err := root.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer func() { _ = root.Remove(draft) }()
	_, err = io.CopyN(file, content, size)
	if err := cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := publish(draft, key); once && errors.Is(err, fs.ErrExist) {
		return ErrExists
	} else if err != nil {
		return err
	}
	directory, err := root.Open(path.Dir(key))
	if err != nil {
		return err
	}
	return cmp.Or(directory.Sync(), directory.Close())
}

func (f folder) list(ctx context.Context, prefix, start string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		root, err := f.root(prefix)
		if err != nil {
			if !isNotExist(err) {
				yield("", err)
			}
			return
		}
		defer func() { _ = root.Close() }()
		walk(ctx, root.FS(), parent(start), start, yield)
	}
}

// walk sorts a folder's name with its slash, which gives the order of S3.
func walk(ctx context.Context, files fs.FS, directory, start string, yield func(string, error) bool) (more bool) {
	entries, err := fs.ReadDir(files, path.Clean(directory))
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return isNotExist(err) || yield("", err)
	}
	var keys []string
	for _, entry := range entries {
		switch key := directory + entry.Name(); {
		case !strings.HasPrefix(key, start) || strings.HasPrefix(entry.Name(), tempFilePrefix):
		case entry.IsDir():
			keys = append(keys, key+"/")
		case entry.Type().IsRegular():
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	for _, key := range keys {
		if strings.HasSuffix(key, "/") {
			more = walk(ctx, files, key, start, yield)
		} else {
			more = yield(key, nil)
		}
		if !more {
			return false
		}
	}
	return true
}
