package intake

import (
	"bytes"
	"cmp"
	"context"

	"github.com/dlqctl/dlqctl/consumers"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/extract"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/intakedb"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/reader"
	"github.com/dlqctl/dlqctl/consumers/internal/servicing"
	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/infra/audit"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
)

type document struct {
	LoanID string `json:"loan_id"`
	Key    string `json:"key"`
}

func (doc document) audit(action string, values any) audit.Entry {
	return audit.Entry{Action: action, TargetType: "document", TargetID: doc.Key, LoanID: doc.LoanID, New: values}
}

func (w *worker) readPages(ctx context.Context, caller vendorapi.Caller, key string) ([]reader.Page, error) {
	var content bytes.Buffer
	if err := w.fetch(ctx, caller.TenantID, key, reader.MaxBytes, &content); err != nil {
		return nil, err
	}
	return w.reader.Read(ctx, caller, key, content.Bytes())
}

func (w *worker) extract(ctx context.Context, caller vendorapi.Caller, pages []string) (extract.Result, error) {
	if w.model.Client == nil {
		return extract.ByRules(pages), nil
	}
	return w.model.Extract(ctx, caller, pages)
}

func (w *worker) readDocument(ctx context.Context, m *consumers.Message[document]) error {
	doc := m.Data
	err := m.Read(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		known, err := intakedb.New(tx).IsCandidate(ctx, intakedb.IsCandidateParams{TenantID: m.TenantID, ID: doc.LoanID})
		if err == nil && !known {
			return unknownLoan(doc.LoanID)
		}
		return err
	})
	if err != nil {
		return err
	}
	pages, err := w.readPages(ctx, m.Caller(), doc.Key)
	if err != nil {
		return err
	}
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		later := intakedb.New(tx.Later())
		err := cmp.Or(doc.lockLoan(ctx, tx), later.SaveDocument(ctx, intakedb.SaveDocumentParams{TenantID: m.TenantID, LoanID: doc.LoanID, Key: doc.Key}))
		for i, page := range pages {
			err = cmp.Or(err, later.AddPage(ctx, intakedb.AddPageParams{
				TenantID: m.TenantID, LoanID: doc.LoanID, Key: doc.Key, Page: int32(i + 1), Text: page.Text, Engine: page.Engine,
			}))
		}
		return cmp.Or(err, servicing.Record(ctx, tx, doc.audit("document.read", map[string]int{"pages": len(pages)}), nextStep("datapoint", doc.LoanID, doc)))
	})
}

// lockLoan keeps two messages about one document from writing it at once.
func (doc document) lockLoan(ctx context.Context, tx *consumers.Tx) error {
	_, err := lockCandidate(ctx, tx, doc.LoanID)
	return err
}

func (w *worker) extractDocument(ctx context.Context, m *consumers.Message[document]) error {
	doc := m.Data
	var pages []string
	err := m.Read(ctx, func(ctx context.Context, tx *consumers.Tx) (err error) {
		pages, err = intakedb.New(tx).Pages(ctx, intakedb.PagesParams{TenantID: m.TenantID, LoanID: doc.LoanID, Key: doc.Key})
		return err
	})
	if err != nil {
		return err
	} else if len(pages) == 0 {
		return errtype.Permanentf("unknown_document", "loan %q has no document %q that has been read; send it to ocr.command", doc.LoanID, doc.Key)
	}
	found, err := w.extract(ctx, m.Caller(), pages)
	if err != nil {
		return err
	}
	return m.Commit(ctx, func(ctx context.Context, tx *consumers.Tx) error {
		later := intakedb.New(tx.Later())
		err := cmp.Or(doc.lockLoan(ctx, tx), later.MarkExtracted(ctx, intakedb.MarkExtractedParams{TenantID: m.TenantID, LoanID: doc.LoanID, Key: doc.Key, Kind: found.Kind}))
		for _, p := range found.Datapoints {
			err = cmp.Or(err, later.AddDatapoint(ctx, intakedb.AddDatapointParams{
				TenantID: m.TenantID, LoanID: doc.LoanID, Key: doc.Key, Field: p.Field, Value: p.Value, Page: int32(p.Page), Quote: p.Quote,
				Extractor: found.Extractor, ExtractorVersion: found.Version, Confidence: p.Confidence,
			}))
		}
		return cmp.Or(err, servicing.Record(ctx, tx, doc.audit("document.extracted", summarise(found)), nextStep("conflict", doc.LoanID, conflictCheck{LoanID: doc.LoanID})))
	})
}

// summarise leaves out the values, which name the borrower.
func summarise(found extract.Result) any {
	return struct {
		Kind       string `json:"kind"`
		Extractor  string `json:"extractor"`
		Datapoints int    `json:"datapoints"`
	}{found.Kind, found.Extractor, len(found.Datapoints)}
}
