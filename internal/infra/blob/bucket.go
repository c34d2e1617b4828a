package blob

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"iter"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

type bucketSettings struct {
	Endpoint      string `env:"BLOB_S3_ENDPOINT,required"`
	Region        string `env:"BLOB_S3_REGION"`
	Credentials   string `env:"BLOB_S3_CREDENTIALS" envDefault:"keys"`
	AccessKey     string `env:"BLOB_S3_ACCESS_KEY"`
	SecretKey     string `env:"BLOB_S3_SECRET_KEY"`
	SessionToken  string `env:"BLOB_S3_SESSION_TOKEN"`
	RetentionDays uint16 `env:"BLOB_RETENTION_DAYS" envDefault:"2557"`
}

type bucket struct {
	client        minio.Core
	transport     *http.Transport
	name, base    string
	retentionDays int
	// needsLock is nil until the bucket has been asked.
	needsLock atomic.Pointer[bool]
}

func openBucket(env config.Env, name, base string) (*Store, error) {
	s, err := config.Parse[bucketSettings](env)
	if err != nil {
		return nil, err
	}
	if s3utils.CheckValidBucketName(name) != nil || (base != "" && CheckKey(base) != nil) {
		return nil, exit.Usagef("BLOB_URL does not name a valid bucket and prefix; the server's address goes in BLOB_S3_ENDPOINT")
	}
	if s.RetentionDays == 0 {
		return nil, exit.Usagef("BLOB_RETENTION_DAYS must be above zero")
	}
	badEndpoint := exit.Usagef("BLOB_S3_ENDPOINT must be https://host or http://host:port, with no path")
	endpoint, err := url.Parse(strings.TrimSpace(s.Endpoint))
	if err != nil || (endpoint.Scheme != "http" && endpoint.Scheme != "https") || strings.Trim(endpoint.Path, "/") != "" {
		return nil, badEndpoint
	}
	login, err := s.credentials(env)
	if err != nil {
		return nil, err
	}
	secure := endpoint.Scheme == "https"
	transport, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	client, err := minio.NewCore(endpoint.Host, &minio.Options{
		Creds: login, Secure: secure, Region: s.Region, Transport: transport,
		MaxRetries: 2, // the message's own retries do the waiting
	})
	if err != nil {
		return nil, badEndpoint
	}
	return &Store{&bucket{client: *client, transport: transport, name: name, base: base, retentionDays: int(s.RetentionDays)}}, nil
}

func (b *bucket) close() { b.transport.CloseIdleConnections() }

func (b *bucket) object(prefix, key string) string { return path.Join(b.base, prefix) + "/" + key }

func (b *bucket) get(ctx context.Context, prefix, key string) (*Object, error) {
	body, info, _, err := b.client.GetObject(ctx, b.name, b.object(prefix, key), minio.GetObjectOptions{})
	if err != nil {
		return nil, explainS3Error(err, "s3:GetObject and s3:ListBucket")
	}
	return &Object{ReadCloser: body, Size: info.Size}, nil
}

func (b *bucket) put(ctx context.Context, prefix, key string, content io.Reader, size int64, once bool) error {
	// Object lock demands the MD5, which also stands in for the chunked signature that some stores lack.
	options := minio.PutObjectOptions{ContentType: mime.TypeByExtension(path.Ext(key)), SendContentMd5: true, DisableContentSha256: true}
	if once {
		options.DisableMultipart = true
		options.SetMatchETagExcept("*")
		lock, err := b.mustAskForLock(ctx)
		if err != nil {
			return err
		}
		if lock {
			options.Mode, options.RetainUntilDate = minio.Governance, time.Now().UTC().AddDate(0, 0, b.retentionDays)
		}
	}
	_, err := b.client.Client.PutObject(ctx, b.name, b.object(prefix, key), content, size, options)
	if options.Mode != "" {
		return explainS3Error(err, "s3:PutObject and s3:PutObjectRetention")
	}
	return explainS3Error(err, "s3:PutObject")
}

// mustAskForLock is true for a bucket with object lock and no default retention, which would be its owner's choice.
func (b *bucket) mustAskForLock(ctx context.Context) (bool, error) {
	if known := b.needsLock.Load(); known != nil {
		return *known, nil
	}
	status, defaultMode, _, _, err := b.client.GetObjectLockConfig(ctx, b.name)
	if code := minio.ToErrorResponse(err).Code; err != nil && code != "ObjectLockConfigurationNotFoundError" && code != "NotImplemented" {
		return false, explainS3Error(err, "s3:GetBucketObjectLockConfiguration")
	}
	needed := status == "Enabled" && defaultMode == nil
	b.needsLock.Store(&needed)
	return needed, nil
}

func (b *bucket) list(ctx context.Context, prefix, start string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for info := range b.client.ListObjectsIter(ctx, b.name, minio.ListObjectsOptions{Prefix: b.object(prefix, start), Recursive: true}) {
			if strings.HasSuffix(info.Key, "/") { // a folder made in a web console
				continue
			}
			if !yield(strings.TrimPrefix(info.Key, b.object(prefix, "")), explainS3Error(info.Err, "s3:ListBucket")) {
				return
			}
		}
		if err := ctx.Err(); err != nil { // the library ends early without a word
			yield("", err)
		}
	}
}

// explainS3Error tells what is wrong with our settings from what may pass. Permissions are those that the call needs.
func explainS3Error(err error, permissions string) error {
	var refusal minio.ErrorResponse
	if !errors.As(err, &refusal) {
		if untrusted := (*tls.CertificateVerificationError)(nil); errors.As(err, &untrusted) {
			return errtype.Settingf("store_unavailable", "S3's certificate is not trusted: %w; check BLOB_S3_ENDPOINT", untrusted.Err)
		}
		if withURL := (*url.Error)(nil); errors.As(err, &withURL) {
			return withURL.Err
		}
		return err
	}
	switch {
	case refusal.Code == "NoSuchKey":
		return errMissing
	case refusal.StatusCode == http.StatusPreconditionFailed:
		return ErrExists
	case refusal.Code == "NoSuchBucket":
		return errtype.Settingf("store_unavailable", "the bucket does not exist; create it, or check BLOB_URL")
	case refusal.Code == "AccessDenied":
		return errtype.Settingf("store_login", "S3 answered AccessDenied; the login's policy must allow %s", permissions)
	case refusal.StatusCode == http.StatusForbidden, refusal.StatusCode == http.StatusUnauthorized, strings.Contains(refusal.Code, "Token"):
		return errtype.Settingf("store_login", "S3 answered %s; check BLOB_S3_ACCESS_KEY, BLOB_S3_SECRET_KEY and any session token, or the role", refusal.Code)
	case refusal.StatusCode/100 == 3, refusal.Code == "AuthorizationHeaderMalformed", refusal.Code == "InvalidRegion":
		return errtype.Settingf("store_unavailable", "S3 answered %s; check BLOB_S3_ENDPOINT and BLOB_S3_REGION", refusal.Code)
	default:
		return errtype.Transientf("store_unavailable", "S3 answered %d %s", refusal.StatusCode, refusal.Code)
	}
}
