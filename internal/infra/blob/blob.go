// Package blob keeps files in S3 or in a local folder, each tenant's under a prefix that no key can leave. Its errors have
// the types of internal/base/errtype. It imports only internal packages.
package blob

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

var (
	// errMissing is permanent: no object has the key.
	errMissing = errors.New("is not in the store")
	// ErrExists is permanent: PutOnce found other content under the key.
	ErrExists = errors.New("is already stored with other content, and is never replaced")
)

// backend takes prefixes and keys that have been checked. It returns errMissing and ErrExists bare.
type backend interface {
	get(ctx context.Context, prefix, key string) (*Object, error)
	put(ctx context.Context, prefix, key string, content io.Reader, size int64, once bool) error
	list(ctx context.Context, prefix, start string) iter.Seq2[string, error]
	close()
}

// Store is all tenants' files. It is safe for concurrent use.
type Store struct{ backend backend }

// Close drops idle connections.
func (s *Store) Close() { s.backend.close() }

// Check does all that the audit trail needs of the store. It leaves one small file, which is the same each time.
func (s *Store) Check(ctx context.Context) error {
	const key, content = "write-check", "dlqctl writes this file at its start, to see that it can.\n"
	if err := s.System().PutOnce(ctx, key, []byte(content)); err != nil {
		return err
	}
	for _, err := range s.System().List(ctx, key) {
		if err != nil {
			return err
		}
	}
	object, err := s.System().Get(ctx, key)
	if err != nil {
		return err
	}
	return object.Close()
}

// Tenant is the files of one tenant.
func (s *Store) Tenant(id string) Files { return Files{s.backend, tenantPrefix(id)} }

// System is the files that belong to no tenant. No tenant id leads to them.
func (s *Store) System() Files { return Files{s.backend, systemPrefix} }

// Files is one prefix of a Store. A key is a relative path with forward slashes, such as "tapes/march.csv".
type Files struct {
	backend backend
	prefix  string
}

// Object is an open file, read as a stream. The caller closes it.
type Object struct {
	io.ReadCloser
	Size int64
}

// Get opens an object. Reading it ends with the context.
func (f Files) Get(ctx context.Context, key string) (*Object, error) {
	if err := f.check(key); err != nil {
		return nil, err
	}
	object, err := f.backend.get(ctx, f.prefix, key)
	if err != nil {
		return nil, withErrorType(key, err)
	}
	return &Object{ReadCloser: &typedErrorReader{ctx, object.ReadCloser, key}, Size: object.Size}, nil
}

// Open is Get for a caller that only reads.
func (f Files) Open(ctx context.Context, key string) (io.ReadCloser, error) {
	object, err := f.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	return object, nil
}

// Put stores size bytes, in place of any object with the key. Nobody sees a part of them.
func (f Files) Put(ctx context.Context, key string, content io.Reader, size int64) error {
	if err := f.check(key); err != nil {
		return err
	}
	return withErrorType(key, f.backend.put(ctx, f.prefix, key, content, size, false))
}

// PutOnce stores an object that is never replaced, under object lock where the bucket has it.
// Storing the same content again succeeds, so that it can be retried. Other content is ErrExists.
func (f Files) PutOnce(ctx context.Context, key string, content []byte) error {
	if err := f.check(key); err != nil {
		return err
	}
	err := f.backend.put(ctx, f.prefix, key, bytes.NewReader(content), int64(len(content)), true)
	if !errors.Is(err, ErrExists) {
		return withErrorType(key, err)
	}
	object, err := f.Get(ctx, key)
	if err != nil {
		return err
	}
	defer func() { _ = object.Close() }()
	stored, err := io.ReadAll(io.LimitReader(object, int64(len(content))+1))
	if err != nil || bytes.Equal(stored, content) {
		return err
	}
	return withErrorType(key, ErrExists)
}

// List yields the keys that begin with start, in byte order. An error ends it.
func (f Files) List(ctx context.Context, start string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		if err := f.check(start + "x"); err != nil { // the start of a key may be empty, or end in a slash
			yield("", err)
			return
		}
		for key, err := range f.backend.list(ctx, f.prefix, start) {
			if !yield(key, withErrorType(start, err)) || err != nil {
				return
			}
		}
	}
}

func (f Files) check(key string) error {
	if f.prefix == "" || len(f.prefix) > maxSegmentBytes {
		return errtype.Permanentf("bad_key", "the tenant id is empty, or too long to name a folder")
	}
	return CheckKey(key)
}

func withErrorType(key string, err error) error {
	var typed *errtype.Error
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errMissing):
		return errtype.Permanentf("missing_object", "%q %w; upload it below the tenant's prefix, then redrive", key, errMissing)
	case errors.Is(err, ErrExists):
		return errtype.Permanentf("object_exists", "%q %w", key, ErrExists)
	case errors.As(err, &typed), errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("file %q: %w", key, err)
	default:
		return errtype.Transientf("store_unavailable", "the store failed on %q: %w", key, err)
	}
}

// typedErrorReader gives read errors their type, so that a parser's caller can tell a lost connection from a bad file.
type typedErrorReader struct {
	ctx context.Context
	io.ReadCloser
	key string
}

func (s *typedErrorReader) Read(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := s.ReadCloser.Read(p)
	if err == io.EOF { //nolint:errorlint // only the bare value is the end of a stream
		return n, io.EOF
	}
	if errors.Is(err, io.ErrUnexpectedEOF) { // which parsers take for a truncated file
		err = errors.New("the connection ended in the middle of the object")
	}
	return n, withErrorType(s.key, err)
}

func parent(key string) string { return key[:strings.LastIndexByte(key, '/')+1] }
