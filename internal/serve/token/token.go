// Package token signs and checks the tokens of those who call a route.
// It imports only internal packages.
package token

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/infra/envelope"
	"github.com/dlqctl/dlqctl/internal/serve/httpapi"
)

// KeyVariable holds the key that signs tokens.
const KeyVariable = "DLQCTL_TOKEN_KEY"

const (
	previousKeyVariable = "DLQCTL_TOKEN_PREVIOUS_KEY"
	// RFC 7518 asks for a key as long as the hash.
	minKeyBytes   = 32
	maxTokenBytes = 4096
	maxNameBytes  = 128
	audience      = "dlqctl"
	clockSkew     = 5 * time.Second
)

// The roles. Each route names those that it lets in.
const (
	Admin  = "admin"
	Agent  = "agent"
	Viewer = "viewer"
	Buyer  = "buyer"
)

// Roles lists every role.
func Roles() []string { return []string{Admin, Agent, Viewer, Buyer} }

// Caller is who a token speaks for, and until when.
type Caller struct {
	Tenant, User, Role string
	Expires            time.Time
}

// Is reports whether the caller has one of the roles.
func (c Caller) Is(roles ...string) bool { return slices.Contains(roles, c.Role) }

func (c Caller) validate() error {
	for _, claim := range []struct{ name, value string }{{"tenant", c.Tenant}, {"user", c.User}, {"role", c.Role}} {
		if v := claim.value; v == "" || v != strings.TrimSpace(v) || len(v) > maxNameBytes || !utf8.ValidString(v) || strings.ContainsFunc(v, unicode.IsControl) {
			return fmt.Errorf("the %s must be 1 to %d bytes of text, with no space around it", claim.name, maxNameBytes)
		}
	}
	return nil
}

type claims struct {
	jwt.RegisteredClaims
	Tenant string `json:"tenant"`
	Role   string `json:"role"`
}

// Keys signs with the current key, and also accepts the previous one.
type Keys struct {
	current  []byte
	accepted jwt.VerificationKeySet
}

// IsKey reports whether a variable holds a key.
func IsKey(variable string) bool { return variable == KeyVariable || variable == previousKeyVariable }

// Open reads the keys. With none set, its error is config.ErrNotSet.
func Open(env config.Env) (*Keys, error) {
	keys := &Keys{}
	for _, name := range []string{KeyVariable, previousKeyVariable} {
		switch key, err := env.Get(name); {
		case err != nil:
			return nil, err
		case key == "" && name == KeyVariable:
			return nil, fmt.Errorf("%s %w", name, config.ErrNotSet)
		case key == "":
		case len(key) < minKeyBytes:
			return nil, exit.Usagef("%s is shorter than %d bytes; make one with `openssl rand -hex 32`", name, minKeyBytes)
		default:
			if keys.accepted.Keys = append(keys.accepted.Keys, []byte(key)); name == KeyVariable {
				keys.current = []byte(key)
			}
			// A pod may get the line of .env with its quotes, while `dlqctl token` reads it without.
			if bare := config.Unquote(key); bare != key && len(bare) >= minKeyBytes {
				keys.accepted.Keys = append(keys.accepted.Keys, []byte(bare))
			}
		}
	}
	return keys, nil
}

// Sign makes a token that is valid until the caller's Expires.
func (k *Keys) Sign(c Caller) (string, error) {
	if err := c.validate(); err != nil {
		return "", err
	}
	return jwt.NewWithClaims(jwt.SigningMethodHS256, claims{
		RegisteredClaims: jwt.RegisteredClaims{Subject: c.User, Audience: jwt.ClaimStrings{audience}, ExpiresAt: jwt.NewNumericDate(c.Expires)},
		Tenant:           c.Tenant, Role: c.Role,
	}).SignedString(k.current)
}

// Verify checks a token. Its error is a *httpapi.Refusal with status 401.
func (k *Keys) Verify(text string) (Caller, error) {
	if text == "" {
		return Caller{}, httpapi.Refusef(http.StatusUnauthorized, "token_missing", "send a token in the header `Authorization: Bearer TOKEN`")
	}
	var given claims
	err := jwt.ErrTokenMalformed
	if len(text) <= maxTokenBytes {
		_, err = jwt.ParseWithClaims(text, &given, func(*jwt.Token) (any, error) { return k.accepted, nil },
			jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Name}), jwt.WithExpirationRequired(),
			jwt.WithAudience(audience), jwt.WithLeeway(clockSkew))
	}
	if errors.Is(err, jwt.ErrTokenExpired) {
		return Caller{}, httpapi.Refusef(http.StatusUnauthorized, "token_expired", "the token has expired; get a new one")
	} else if err != nil {
		return Caller{}, httpapi.Refusef(http.StatusUnauthorized, "token_invalid", "the token is not one that this server signs; get a new one")
	}
	caller := Caller{Tenant: given.Tenant, User: given.Subject, Role: given.Role, Expires: given.ExpiresAt.Time}
	if err := caller.validate(); err != nil {
		return Caller{}, httpapi.Refusef(http.StatusUnauthorized, "token_invalid", "in the token, %s", err)
	}
	caller.Tenant = envelope.CanonicalID(caller.Tenant)
	return caller, nil
}

// Authenticate checks a request's bearer token.
func (k *Keys) Authenticate(r *http.Request) (Caller, error) {
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		text = ""
	}
	return k.Verify(strings.TrimSpace(text))
}

// Require refuses a caller who has none of the roles.
func (c Caller) Require(roles ...string) error {
	if !c.Is(roles...) {
		return httpapi.Refusef(http.StatusForbidden, "wrong_role", "this needs a token with one of the roles %s", strings.Join(roles, ", "))
	}
	return nil
}
