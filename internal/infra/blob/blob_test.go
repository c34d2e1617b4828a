package blob_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/s3"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, env config.Env) *blob.Store {
	store, err := blob.Open(env)
	must(t, err)
	t.Cleanup(store.Close)
	return store
}

func startS3(t *testing.T) *s3.Server {
	server, err := s3.Start()
	must(t, err)
	t.Cleanup(server.Close)
	return server
}

func onBoth(t *testing.T, test func(*testing.T, *blob.Store)) {
	t.Run("folder", func(t *testing.T) { test(t, open(t, config.Env{"BLOB_URL": "file://" + t.TempDir()})) })
	t.Run("s3", func(t *testing.T) {
		env := startS3(t).Env()
		env["BLOB_URL"] += "/some/base/"
		test(t, open(t, env))
	})
}

func put(t *testing.T, files blob.Files, key, content string) error {
	return files.Put(t.Context(), key, strings.NewReader(content), int64(len(content)))
}

func read(t *testing.T, files blob.Files, key string) (string, error) {
	object, err := files.Get(t.Context(), key)
	if err != nil {
		return "", err
	}
	defer func() { _ = object.Close() }()
	content, err := io.ReadAll(object)
	if err == nil && object.Size != int64(len(content)) {
		t.Errorf("size %d, but %d bytes", object.Size, len(content))
	}
	return string(content), err
}

func list(t *testing.T, files blob.Files, start string) (keys []string) {
	for key, err := range files.List(t.Context(), start) {
		must(t, err)
		keys = append(keys, key)
	}
	return keys
}

func expectFault(t *testing.T, err error, errorType string, permanent bool) {
	t.Helper()
	if err == nil || errtype.Of(err).Type != errorType || errtype.Of(err).Permanent != permanent {
		t.Errorf("got %v, want %s with permanent=%t", err, errorType, permanent)
	}
}

func TestFilesAreStoredReplacedAndListedInByteOrder(t *testing.T) {
	onBoth(t, func(t *testing.T, store *blob.Store) {
		files, keys := store.Tenant("acme"), []string{"a-b", "a/b/c", "a/März 100%+.csv", "a0", "b"}
		slices.Sort(keys)
		for _, key := range keys {
			must(t, put(t, files, key, "old"))
			must(t, put(t, files, key, key))
			if got, err := read(t, files, key); got != key {
				t.Errorf("%s holds %q, %v", key, got, err)
			}
		}
		for _, start := range []string{"", "a", "a/", "a/b", "b/", "none/at/all"} {
			want := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !strings.HasPrefix(key, start) })
			if got := list(t, files, start); !slices.Equal(got, want) {
				t.Errorf("listing %q gave %q, want %q", start, got, want)
			}
		}
		for _, key := range []string{"none", "a", "b/below-a-file"} {
			_, err := read(t, files, key)
			expectFault(t, err, "missing_object", true)
		}
	})
}

func TestNoKeyOrTenantIDReachesAnotherTenant(t *testing.T) {
	onBoth(t, func(t *testing.T, store *blob.Store) {
		must(t, put(t, store.Tenant("acme"), "x/secret", "acme's"))
		must(t, put(t, store.System(), "secret", "nobody's"))
		for _, key := range []string{"../acme/x/secret", "/acme/x/secret", "a/../../acme/x/secret", `..\acme`, "", "a\x00", strings.Repeat("a/", 300) + "a"} {
			_, err := read(t, store.Tenant("other"), key)
			expectFault(t, err, "bad_key", true)
			expectFault(t, put(t, store.Tenant("other"), key, ""), "bad_key", true)
		}
		for _, tenant := range []string{"acme/x", "other/../acme", ".", "..", "acm", "@system"} {
			if keys := list(t, store.Tenant(tenant), ""); len(keys) > 0 {
				t.Errorf("tenant %q sees %q", tenant, keys)
			}
		}
		_, err := read(t, store.Tenant(""), "acme/x/secret")
		expectFault(t, err, "bad_key", true)
	})
}

func TestALinkDoesNotLeaveTheTenantsFolder(t *testing.T) {
	folder := t.TempDir()
	store := open(t, config.Env{"BLOB_URL": "file://" + folder})
	must(t, put(t, store.Tenant("acme"), "secret", "acme's"))
	must(t, put(t, store.Tenant("other"), "own", ""))
	must(t, os.Symlink("../acme/secret", filepath.Join(folder, "other", "link")))
	if content, err := read(t, store.Tenant("other"), "link"); err == nil {
		t.Errorf("read %q", content)
	}
}

func TestOneOfManyWritersWinsAndMayRepeatItself(t *testing.T) {
	onBoth(t, func(t *testing.T, store *blob.Store) {
		files := store.Tenant("acme")
		var writers sync.WaitGroup
		var refused atomic.Int32
		for i := range 8 {
			writers.Go(func() {
				if errors.Is(files.PutOnce(t.Context(), "a/once", fmt.Append(nil, i)), blob.ErrExists) {
					refused.Add(1)
				}
			})
		}
		writers.Wait()
		winner, err := read(t, files, "a/once")
		must(t, err)
		must(t, files.PutOnce(t.Context(), "a/once", []byte(winner)))
		expectFault(t, files.PutOnce(t.Context(), "a/once", nil), "object_exists", true)
		if keys := list(t, files, ""); refused.Load() != 7 || len(keys) != 1 {
			t.Errorf("%d of 8 writers were refused, and the store holds %q", refused.Load(), keys)
		}
	})
}

func TestWriteOnceUsesObjectLockWhereTheBucketHasIt(t *testing.T) {
	server := startS3(t)
	server.EnableObjectLock()
	files := open(t, server.Env()).Tenant("acme")
	must(t, files.PutOnce(t.Context(), "locked", []byte("x")))
	must(t, put(t, files, "plain", "x"))
	mode, date, _ := strings.Cut(server.Lock("acme/locked"), " ")
	if until, _ := time.Parse(time.RFC3339, date); mode != "GOVERNANCE" || time.Until(until) < 2556*24*time.Hour || server.Lock("acme/plain") != "" {
		t.Errorf("the locks are %q and %q", server.Lock("acme/locked"), server.Lock("acme/plain"))
	}
}

func TestTroubleWithS3IsNeverTheMessagesFault(t *testing.T) {
	server := startS3(t)
	must(t, put(t, open(t, server.Env()).Tenant("acme"), "a", "0123456789"))
	for _, c := range []struct {
		fault                s3.Fault
		variable, value, typ string
	}{
		{fault: s3.Fault{Status: http.StatusServiceUnavailable}, typ: "store_unavailable"},
		{fault: s3.Fault{CutAfter: 4}, typ: "store_unavailable"},
		{variable: "BLOB_URL", value: "s3://no-such-bucket", typ: "store_unavailable"},
		{variable: "BLOB_S3_ACCESS_KEY", value: "wrong", typ: "store_login"},
	} {
		env := server.Env()
		env[c.variable] = c.value
		server.SetFault(c.fault)
		_, err := read(t, open(t, env).Tenant("acme"), "a")
		expectFault(t, err, c.typ, false)
	}
}

func TestWrongSettingsAreRefusedByName(t *testing.T) {
	server := startS3(t)
	for _, c := range [][2]string{
		{"BLOB_URL", "/a/folder"}, {"BLOB_URL", "file://relative/folder"}, {"BLOB_URL", "s3://key:hunter2@files"}, {"BLOB_URL", "s3://files/../x"},
		{"BLOB_S3_ENDPOINT", ""}, {"BLOB_S3_ENDPOINT", "127.0.0.1:9000"}, {"BLOB_S3_SECRET_KEY", ""}, {"BLOB_RETENTION_DAYS", "0"},
	} {
		env := server.Env()
		env[c[0]] = c[1]
		if _, err := blob.Open(env); err == nil || !strings.Contains(err.Error(), c[0]) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s=%s gave %v", c[0], c[1], err)
		}
	}
}
