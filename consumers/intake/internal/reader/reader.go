// Package reader gets the text out of a document, page by page: from an OCR service, or else with pdftotext and tesseract.
// It imports only internal packages.
package reader

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/postgres"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
)

// The limits of one document.
const (
	MaxBytes     = 25 << 20
	maxPages     = 200
	maxTextBytes = 4 << 20
)

const pdf, plainText, tiff = "application/pdf", "text/plain", "image/tiff"

// Page is the text of one page, and what read it.
type Page struct{ Text, Engine string }

// Reader is safe for concurrent use.
type Reader struct {
	service *vendorapi.Client
	// Each program wants a core to itself.
	slots chan struct{}
}

// New uses the service unless it is nil.
func New(service *vendorapi.Client) *Reader {
	return &Reader{service: service, slots: make(chan struct{}, runtime.GOMAXPROCS(0))}
}

// typeOf goes by the content. Tesseract would take anything else for a list of files to open.
func typeOf(content []byte) string {
	switch detected := http.DetectContentType(content); {
	case bytes.Contains(content[:min(len(content), 1024)], []byte("%PDF-")):
		return pdf
	case bytes.HasPrefix(content, []byte("II*\x00")), bytes.HasPrefix(content, []byte("MM\x00*")):
		return tiff
	case detected == "image/png", detected == "image/jpeg":
		return detected
	case strings.HasPrefix(detected, plainText) && utf8.Valid(content):
		return plainText
	default:
		return ""
	}
}

// Read returns at least one page with text.
func (r *Reader) Read(ctx context.Context, caller vendorapi.Caller, key string, content []byte) (pages []Page, err error) {
	switch kind := typeOf(content); {
	case kind == "" || (kind != pdf && strings.HasSuffix(strings.ToLower(key), ".pdf")):
		return nil, errtype.Permanentf("unreadable_document", "%q is not the PDF, PNG, JPEG, TIFF or UTF-8 text that it should be; upload it again, then redrive", key)
	case kind == plainText:
		pages = paginate(string(content), "text")
	case r.service != nil:
		pages, err = r.askService(ctx, caller, kind, content)
	default:
		pages, err = r.runPrograms(ctx, kind, content)
	}
	if err != nil {
		return nil, fmt.Errorf("document %q: %w", key, err)
	}
	size := 0
	for i := range pages {
		pages[i].Text = postgres.Text(pages[i].Text)
		size += len(pages[i].Text)
	}
	switch {
	case len(pages) > maxPages || size > maxTextBytes:
		return nil, fmt.Errorf("document %q: %w", key, errTooLong())
	case !slices.ContainsFunc(pages, func(p Page) bool { return strings.TrimSpace(p.Text) != "" }):
		return nil, errtype.Permanentf("unreadable_document", "no text was found in %q; upload a better scan, then redrive", key)
	}
	return pages, nil
}

func errTooLong() error {
	return errtype.Permanentf("too_large", "it has more than %d pages or %d MiB of text; split it", maxPages, maxTextBytes>>20)
}

func paginate(text, engine string) (pages []Page) {
	for page := range strings.SplitSeq(strings.TrimSuffix(strings.TrimPrefix(text, "\ufeff"), "\f"), "\f") {
		pages = append(pages, Page{page, engine})
	}
	return pages
}

type serviceReply struct {
	Pages []struct {
		Text string `json:"text"`
	} `json:"pages"`
}

func (s *serviceReply) Check() error {
	if len(s.Pages) == 0 {
		return errors.New("pages is missing or empty")
	}
	return nil
}

func (r *Reader) askService(ctx context.Context, caller vendorapi.Caller, kind string, content []byte) (pages []Page, err error) {
	var reply serviceReply
	err = r.service.Post(ctx, caller, "ocr", struct {
		Type    string `json:"content_type"`
		Content []byte `json:"content"`
	}{kind, content}, &reply)
	for _, page := range reply.Pages {
		pages = append(pages, Page{page.Text, "service"})
	}
	return pages, err
}
