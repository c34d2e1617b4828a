package triage

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/exportfile"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// readExport passes a file's records on in batches, and returns the SHA-256 of its bytes.
func readExport(ctx context.Context, path string, visit func([]exportfile.Record) error) (string, error) {
	// It is read twice, for the plan and for the action.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return "", exit.Usagef("%s is not a file; name one that `dlqctl export` wrote, or that holds the JSON of the management API or rabtap", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	hash := sha256.New()
	in := exportfile.NewReader(io.TeeReader(file, hash))
	var batch []exportfile.Record
	for size := 0; ctx.Err() == nil; {
		record, err := in.Read()
		atEnd := errors.Is(err, io.EOF)
		if err != nil && !atEnd {
			return "", fmt.Errorf("%s: %w", filepath.Base(path), err)
		}
		if record.Format == exportfile.Rabtap && len(record.Message.Body) == 0 {
			// Without --format json, rabtap saves the same JSON with an empty body, and the body beside it.
			bodyFile := strings.TrimSuffix(path, ".json") + ".dat"
			if info, err := os.Stat(bodyFile); err == nil && info.Size() > 0 {
				return "", fmt.Errorf("%s has no body, which rabtap saved in %s; save the messages with --format json, or send them with `rabtap pub`",
					filepath.Base(path), filepath.Base(bodyFile))
			}
		}
		if !atEnd {
			batch, size = append(batch, record), size+len(record.Message.Body)
		}
		if len(batch) > 0 && (atEnd || len(batch) == maxWindow || size >= batchBytes) {
			if err := visit(batch); err != nil {
				return "", err
			}
			batch, size = nil, 0
		}
		if atEnd {
			break
		}
	}
	return hex.EncodeToString(hash.Sum(nil)), ctx.Err()
}

// planImport reads the whole file first, so that one with a bad line imports nothing.
func (s *Service) planImport(ctx context.Context, p *Plan) (err error) {
	if p.options.File, err = filepath.Abs(p.request.File); err != nil {
		return err
	}
	var bytes int64
	p.options.SHA256, err = readExport(ctx, p.request.File, func(records []exportfile.Record) error {
		for _, record := range records {
			p.Count, bytes = p.Count+1, bytes+int64(len(record.Message.Body))
			p.warnOfFormat(record)
		}
		return nil
	})
	if err != nil {
		return err
	}
	p.Targets = []Target{{Queue: p.Queue, Count: p.Count}}
	if err := s.checkTarget(ctx, p, &p.Targets[0], bytes); err != nil {
		return err
	}
	queue, _, err := s.findQueue(ctx, p.Queue)
	if err != nil {
		return err
	}
	times, err := s.store.TimesImported(ctx, queue.ID, p.options.SHA256)
	if times > 0 {
		p.warnf("this file was imported into %s before, so every message would be there twice", p.Queue)
	}
	return err
}

func (p *Plan) warnOfFormat(record exportfile.Record) {
	switch record.Format {
	case exportfile.ManagementAPI:
		p.warnf("header types may have been lost, since the management API does not record them: " +
			"numbers and times become 64-bit numbers, bytes and nulls become text, and decimals get another value")
	case exportfile.Rabtap:
		p.warnf("header types may have been lost, since rabtap does not record them: " +
			"numbers become 64-bit numbers, times become text, bytes become base64, and decimals become tables")
		if len(record.Message.Body) == 0 {
			p.warnf("a message has an empty body; rabtap leaves the body out of its JSON unless it is run with --format json")
		}
	}
}

// load takes the file into custody. From there an import is a restore, and can be resumed without the file.
func (r *run) load(q store.Tables) error {
	hash, err := readExport(r.stop, r.options.File, func(records []exportfile.Record) error {
		received := make([]*incoming, len(records))
		for i, record := range records {
			record.Message.Remove(broker.DeliveryCounters...)
			received[i] = newIncoming(record.Message)
		}
		reports, err := r.session.explain(q, received)
		if err != nil {
			return err
		}
		// The exporting side had the failures table and the queue's name to go by.
		for i, record := range records {
			if report := &reports[i]; record.Error != "" {
				if report.Error != record.Error {
					report.ErrorType = ""
				}
				report.Error, report.Attempts, report.FailedAt = record.Error, record.Attempts, record.FailedAt
				var exchange *string
				if record.Exchange+record.RoutingKey != "" {
					exchange = &record.Exchange
				}
				takeAccount(report, record.Origin, exchange, record.RoutingKey)
			}
		}
		rows, err := r.session.index(q, received, reports, Collected)
		if err != nil {
			return err
		}
		seqs := make([]int64, len(rows))
		for i := range rows {
			seqs[i] = rows[i].Seq
		}
		_, err = r.addItems(q, seqs, itemPending, Collected)
		return err
	})
	if err == nil && hash != r.options.SHA256 {
		return fmt.Errorf("%s changed since the plan was made, so nothing was imported", r.options.File)
	}
	return err
}
