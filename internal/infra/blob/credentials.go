package blob

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
)

func (s bucketSettings) credentials(env config.Env) (*credentials.Credentials, error) {
	switch {
	case s.Credentials != "keys" && s.Credentials != "chain":
		return nil, exit.Usagef("BLOB_S3_CREDENTIALS must be keys or chain")
	case s.Credentials == "keys" && (s.AccessKey == "" || s.SecretKey == ""):
		return nil, exit.Usagef("set BLOB_S3_ACCESS_KEY and BLOB_S3_SECRET_KEY, or BLOB_S3_CREDENTIALS=chain for a pod's or a machine's role")
	case s.Credentials == "keys":
		return credentials.NewStaticV4(s.AccessKey, s.SecretKey, s.SessionToken), nil
	case s.AccessKey+s.SecretKey+s.SessionToken != "":
		return nil, exit.Usagef("BLOB_S3_CREDENTIALS=chain does not use BLOB_S3_ACCESS_KEY, BLOB_S3_SECRET_KEY or BLOB_S3_SESSION_TOKEN; unset those, or it")
	}
	found, err := firstCredentialSource(env, s.Region)
	if err != nil {
		return nil, err
	}
	return credentials.New(found), nil
}

// firstCredentialSource picks the first source that is configured, in the order of AWS's own tools. The library's chain would hide why
// that one fails, go on to another identity, and at last send requests unsigned.
func firstCredentialSource(env config.Env, region string) (credentialSource, error) {
	role := &credentials.IAM{Region: cmp.Or(env["AWS_REGION"], region)}
	sharedFile := env["AWS_SHARED_CREDENTIALS_FILE"]
	if usual := filepath.Join(env["HOME"], ".aws", "credentials"); sharedFile == "" && env["HOME"] != "" && env["AWS_PROFILE"] == "" {
		if _, err := os.Stat(usual); err == nil {
			sharedFile = usual
		}
	}
	switch {
	case env["AWS_ACCESS_KEY_ID"] != "":
		return credentialSource{"AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", &credentials.Static{Value: credentials.Value{
			AccessKeyID: env["AWS_ACCESS_KEY_ID"], SecretAccessKey: env["AWS_SECRET_ACCESS_KEY"], SessionToken: env["AWS_SESSION_TOKEN"], SignerType: credentials.SignatureV4,
		}}}, nil
	case env["AWS_WEB_IDENTITY_TOKEN_FILE"] != "":
		role.Endpoint = cmp.Or(env["AWS_ENDPOINT_URL_STS"], env["AWS_ENDPOINT_URL"])
		role.EKSIdentity.TokenFile, role.EKSIdentity.RoleARN = env["AWS_WEB_IDENTITY_TOKEN_FILE"], env["AWS_ROLE_ARN"]
		role.EKSIdentity.RoleSessionName = env["AWS_ROLE_SESSION_NAME"]
		return credentialSource{"AWS_WEB_IDENTITY_TOKEN_FILE and AWS_ROLE_ARN", role}, nil
	case sharedFile != "" || env["AWS_PROFILE"] != "":
		return credentialSource{"AWS's credentials file and AWS_PROFILE", &credentials.FileAWSCredentials{Filename: sharedFile, Profile: env["AWS_PROFILE"]}}, nil
	case env["AWS_CONTAINER_CREDENTIALS_FULL_URI"]+env["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"] != "":
		role.Container.CredentialsFullURI, role.Container.CredentialsRelativeURI = env["AWS_CONTAINER_CREDENTIALS_FULL_URI"], env["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"]
		return credentialSource{"the container's role", role}, nil
	case strings.EqualFold(env["AWS_EC2_METADATA_DISABLED"], "true"):
		return credentialSource{}, exit.Usagef("BLOB_S3_CREDENTIALS=chain found no keys, web identity, profile or container role, and AWS_EC2_METADATA_DISABLED rules out the machine's")
	}
	role.Endpoint = strings.TrimSuffix(env["AWS_EC2_METADATA_SERVICE_ENDPOINT"], "/")
	return credentialSource{"the machine's role", role}, nil
}

// credentialSource adds its name to its errors.
type credentialSource struct {
	name string
	credentials.Provider
}

func (s credentialSource) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	value, err := s.Provider.RetrieveWithCredContext(cc)
	if withURL := (*url.Error)(nil); errors.As(err, &withURL) {
		err = withURL.Err
	}
	if err == nil && (value.AccessKeyID == "" || value.SecretAccessKey == "") {
		err = errors.New("a key is missing")
	}
	if err == nil || errors.Is(err, context.Canceled) {
		return value, err
	}
	return value, errtype.Settingf("store_login", "BLOB_S3_CREDENTIALS=chain got no keys from %s: %s", s.name, err.Error())
}
