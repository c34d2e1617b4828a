// Package s3 is an S3 server on loopback, with faults that can be switched while it runs.
// Only tests import it, which keeps gofakes3 out of the binary.
package s3

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/dlqctl/dlqctl/internal/infra/config"
)

const bucket = "files"

// Fault is a way for the server to misbehave. The zero value is none.
type Fault struct {
	// Status answers every request.
	Status int
	// CutAfter ends the connection after so many bytes of an object.
	CutAfter int
	// HideLock denies the question whether the bucket has object lock, as a narrow policy does.
	HideLock bool
}

// Server holds one bucket in memory.
type Server struct {
	http      *httptest.Server
	objects   http.Handler
	accessKey string

	mu           sync.Mutex
	fault        Fault
	objectLock   bool
	sessionToken string
	locks        map[string]string
}

// Start listens on a free loopback port.
func Start() (*Server, error) {
	backend := s3mem.New()
	if err := backend.CreateBucket(bucket); err != nil {
		return nil, err
	}
	s := &Server{objects: gofakes3.New(backend).Server(), accessKey: rand.Text(), locks: map[string]string{}}
	s.http = httptest.NewServer(http.HandlerFunc(s.serve))
	return s, nil
}

// Close stops the server.
func (s *Server) Close() { s.http.Close() }

// Env is the settings that point internal/infra/blob at the server.
func (s *Server) Env() config.Env {
	return config.Env{
		"BLOB_URL": "s3://" + bucket, "BLOB_S3_ENDPOINT": s.http.URL, "BLOB_S3_REGION": "us-east-1",
		"BLOB_S3_ACCESS_KEY": s.accessKey, "BLOB_S3_SECRET_KEY": "unchecked",
	}
}

// SetFault replaces the fault.
func (s *Server) SetFault(fault Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = fault
}

// EnableObjectLock has the bucket report object lock, with no default retention. Call it before the first write.
func (s *Server) EnableObjectLock() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.objectLock = true
}

// RequireSessionToken has the access key count only with this token, as a role's does.
func (s *Server) RequireSessionToken(token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessionToken = token
}

// Lock is the mode and date that an object was asked to be locked with, or "". The key includes the tenant's prefix.
func (s *Server) Lock(key string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.locks[key]
}

// serve adds what gofakes3 lacks: a login, object lock and faults.
func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	fault, objectLock, sessionToken := s.fault, s.objectLock, s.sessionToken
	mode := r.Header.Get("X-Amz-Object-Lock-Mode")
	if mode != "" && objectLock {
		s.locks[strings.TrimPrefix(r.URL.Path, "/"+bucket+"/")] = mode + " " + r.Header.Get("X-Amz-Object-Lock-Retain-Until-Date")
	}
	s.mu.Unlock()

	switch asksForLock := r.URL.Query().Has("object-lock"); {
	case fault.Status != 0:
		refuse(w, fault.Status, strings.ReplaceAll(http.StatusText(fault.Status), " ", ""))
	case !strings.Contains(r.Header.Get("Authorization"), "Credential="+s.accessKey+"/"):
		refuse(w, http.StatusForbidden, "InvalidAccessKeyId")
	case r.Header.Get("X-Amz-Security-Token") != sessionToken:
		refuse(w, http.StatusBadRequest, "InvalidToken")
	case asksForLock && fault.HideLock:
		refuse(w, http.StatusForbidden, "AccessDenied")
	case asksForLock && objectLock:
		_, _ = fmt.Fprint(w, "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled></ObjectLockConfiguration>")
	case asksForLock:
		refuse(w, http.StatusNotFound, "ObjectLockConfigurationNotFoundError")
	case mode != "" && (!objectLock || r.Header.Get("Content-Md5") == ""):
		refuse(w, http.StatusBadRequest, "InvalidRequest")
	case fault.CutAfter > 0 && r.Method == http.MethodGet:
		s.objects.ServeHTTP(&cutOff{w, fault.CutAfter}, r)
	default:
		s.objects.ServeHTTP(w, r)
	}
}

func refuse(w http.ResponseWriter, status int, code string) {
	w.Header().Set("Content-Type", "application/xml")
	w.WriteHeader(status)
	_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code></Error>", code)
}

// cutOff sends less than its Content-Length, after which net/http closes the connection.
type cutOff struct {
	http.ResponseWriter
	left int
}

func (c *cutOff) Write(p []byte) (int, error) {
	n, err := c.ResponseWriter.Write(p[:min(len(p), c.left)])
	c.left -= n
	return len(p), err
}
