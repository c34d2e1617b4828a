// Package intake loads loan tapes, reads their documents, compares what those say with the tape, and sends
// a loan on to boarding when they agree. It imports consumers and internal packages.
package intake

import (
	"context"
	"errors"
	"io"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/extract"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/reader"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/outbox"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
)

// AnalysisQueue is the one queue that replies.
const AnalysisQueue = "documents.analysis.request"

// Handlers returns the consumers of the four steps from tape to boarding, and of analysis on request.
func Handlers() []consumers.Handler {
	return []consumers.Handler{
		consumers.New(consumers.Spec[importCommand]{
			Queue: "import.command", Contracts: importContract(), OutsideEffects: true, Open: withWorker((*worker).importTape),
		}),
		consumers.New(consumers.Spec[document]{
			Queue: "ocr.command", Contracts: documentContract("ocr", "Reads the text of a loan's document."), OutsideEffects: true, Open: withWorker((*worker).readDocument),
		}),
		consumers.New(consumers.Spec[document]{
			Queue: "datapoint.command", Contracts: documentContract("datapoint", "Finds the loan's terms in a document that has been read."),
			OutsideEffects: true, Open: withWorker((*worker).extractDocument),
		}),
		consumers.New(consumers.Spec[conflictCheck]{Queue: "conflict.command", Contracts: conflictContract(), Open: servicing.InOneCommit(conflictCheck.run)}),
		consumers.New(consumers.Spec[analysisRequest]{Queue: AnalysisQueue, Contracts: analysisContract(), OutsideEffects: true, Open: withWorker((*worker).analyse)}),
	}
}

// worker is what the handlers work with.
type worker struct {
	files  *blob.Store
	reader *reader.Reader
	model  extract.Model // its Client is nil where rules do the work
}

func openWorker(resources consumers.Resources) (*worker, error) {
	files, err := resources.Files()
	if err != nil {
		return nil, err
	}
	optional := func(vendor string) *vendorapi.Client {
		client, getErr := resources.Vendors.Get(vendor)
		if !errors.Is(getErr, config.ErrNotSet) {
			err = errors.Join(err, getErr)
		}
		return client
	}
	w := &worker{files: files, reader: reader.New(optional("ocr")), model: extract.Model{Client: optional("extractor")}}
	if err != nil {
		return nil, err
	}
	given, err := config.Parse[struct {
		Model string `env:"EXTRACTOR_MODEL"`
	}](resources.Env)
	if w.model.Name = given.Model; err == nil && w.model.Client != nil && given.Model == "" {
		err = exit.Usagef("EXTRACTOR_MODEL is not set; name the model that EXTRACTOR_API_URL is to use")
	}
	return w, err
}

func withWorker[T any](handle func(*worker, context.Context, *consumers.Message[T]) error) func(consumers.Resources) (consumers.HandleFunc[T], error) {
	return func(resources consumers.Resources) (consumers.HandleFunc[T], error) {
		w, err := consumers.Shared(resources, openWorker)
		return func(ctx context.Context, m *consumers.Message[T]) error { return handle(w, ctx, m) }, err
	}
}

// fetch copies a file from the store, and refuses one above the limit unread.
func (w *worker) fetch(ctx context.Context, tenant, key string, limit int64, into io.Writer) error {
	object, err := w.files.Tenant(tenant).Get(ctx, key)
	if err != nil {
		return err
	}
	defer func() { _ = object.Close() }()
	size := object.Size
	if size <= limit {
		size, err = io.Copy(into, io.LimitReader(object, limit+1))
	}
	if err == nil && size > limit {
		return errtype.Permanentf("too_large", "%q is larger than %d MiB; split it", key, limit>>20)
	}
	return err
}

// nextStep is the message for the next step.
func nextStep(step, loanID string, data any) outbox.Event {
	return servicing.To("commands", step+".command", step+".requested", loanID, data)
}

func unknownLoan(id string) error {
	return errtype.Permanentf("unknown_loan", "loan %q is not a loan candidate of this tenant; import its tape", id)
}
