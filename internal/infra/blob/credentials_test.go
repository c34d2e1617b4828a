package blob_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

func TestEachSourceOfTheChainOpensTheBucket(t *testing.T) {
	for _, variable := range os.Environ() { // the library reads some by itself
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	server := startS3(t)
	server.RequireSessionToken("session")
	key := server.Env()["BLOB_S3_ACCESS_KEY"]
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.FormValue("WebIdentityToken") == "pod" && r.FormValue("RoleArn") == "trail":
			_, _ = fmt.Fprintf(w, `<AssumeRoleWithWebIdentityResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/"><AssumeRoleWithWebIdentityResult><Credentials>
				<AccessKeyId>%s</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>session</SessionToken><Expiration>2099-01-01T00:00:00Z</Expiration>
				</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`, key)
		case r.URL.Path == "/latest/api/token", r.URL.Path == "/latest/meta-data/iam/security-credentials/":
			_, _ = fmt.Fprint(w, "machine")
		case r.URL.Path == "/container", strings.HasSuffix(r.URL.Path, "/machine"):
			_, _ = fmt.Fprintf(w, `{"Code": "Success", "AccessKeyId": %q, "SecretAccessKey": "s", "Token": "session", "Expiration": "2099-01-01T00:00:00Z"}`, key)
		default:
			w.WriteHeader(http.StatusForbidden)
		}
	}))
	defer issuer.Close()
	file := func(content string) string {
		path := filepath.Join(t.TempDir(), "file")
		must(t, os.WriteFile(path, []byte(content), 0o600))
		return path
	}
	for _, c := range []struct {
		env  config.Env
		fail string
	}{
		{config.Env{"BLOB_S3_CREDENTIALS": "", "BLOB_S3_ACCESS_KEY": key, "BLOB_S3_SECRET_KEY": "s", "BLOB_S3_SESSION_TOKEN": "session"}, ""},
		{config.Env{"AWS_ACCESS_KEY_ID": key, "AWS_SECRET_ACCESS_KEY": "s", "AWS_SESSION_TOKEN": "session"}, ""},
		{config.Env{"AWS_WEB_IDENTITY_TOKEN_FILE": file("pod"), "AWS_ROLE_ARN": "trail"}, ""},
		{config.Env{"AWS_PROFILE": "p", "AWS_SHARED_CREDENTIALS_FILE": file("[p]\naws_access_key_id=" + key + "\naws_secret_access_key=s\naws_session_token=session")}, ""},
		{config.Env{"AWS_CONTAINER_CREDENTIALS_FULL_URI": issuer.URL + "/container"}, ""},
		{config.Env{"AWS_EC2_METADATA_SERVICE_ENDPOINT": issuer.URL}, ""},
		{config.Env{"AWS_ACCESS_KEY_ID": key, "AWS_SECRET_ACCESS_KEY": "s"}, "session token"},
		{config.Env{"AWS_WEB_IDENTITY_TOKEN_FILE": file("pod"), "AWS_ROLE_ARN": "another"}, "AWS_ROLE_ARN"},
		{config.Env{}, "the machine's role"},
	} {
		env := server.Env()
		maps.Copy(env, config.Env{
			"BLOB_S3_CREDENTIALS": "chain", "BLOB_S3_ACCESS_KEY": "", "BLOB_S3_SECRET_KEY": "",
			"AWS_ENDPOINT_URL_STS": issuer.URL, "AWS_EC2_METADATA_SERVICE_ENDPOINT": server.Env()["BLOB_S3_ENDPOINT"], // which refuses
		})
		maps.Copy(env, c.env)
		if err := open(t, env).Check(t.Context()); (err == nil) != (c.fail == "") || err != nil && (!strings.Contains(err.Error(), c.fail) || !errtype.Of(err).Setting) {
			t.Errorf("%v: got %v, want %q", c.env, err, c.fail)
		}
	}
}
