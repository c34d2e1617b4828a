package triage

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/dlq/exportfile"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
)

func planExport(p *Plan) (err error) {
	if p.options.File, err = filepath.Abs(p.request.File); err != nil {
		return err
	}
	if folder, err := os.Stat(filepath.Dir(p.options.File)); err != nil || !folder.IsDir() {
		return exit.Usagef("there is no folder %s; create it, or name another file", filepath.Dir(p.request.File))
	}
	p.warnf("the file will hold personal data unmasked")
	return requireAbsent(p.options.File)
}

func requireAbsent(path string) error {
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return cmp.Or(err, fmt.Errorf("%s already exists, and may be the only copy of something; remove it or name another file", path))
	}
	return nil
}

// export gives the file its name only once it is whole and on disk. A resume starts it over.
func (r *run) export() error {
	if r.row.Done == r.row.Selected {
		return nil
	}
	partial := r.options.File + "." + r.row.ID + ".partial"
	_ = os.Remove(partial) // from an earlier try, if any
	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(partial) }()
	if err := cmp.Or(r.writeRecords(exportfile.NewWriter(file)), file.Sync(), file.Close(), requireAbsent(r.options.File)); err != nil {
		return err
	}
	if err := os.Rename(partial, r.options.File); err != nil {
		return err
	}
	return r.transact("record", func(q store.Tables) error {
		done, err := q.SettleAllItems(r.work, r.row.Seq)
		if err != nil {
			return err
		}
		return r.advance(q, progress{done: int(done)})
	})
}

func (r *run) writeRecords(out *exportfile.Writer) error {
	positions, _, _, err := r.nextItems(everything)
	if err != nil {
		return err
	}
	err = r.eachBatch(positions, func(items []*item) error {
		messages, err := r.contentsOf(items)
		if err != nil {
			return err
		}
		for i, item := range items {
			row := item.Message
			record := exportfile.Record{
				ID: row.ID, Queue: r.queue.Name, State: row.State, Origin: row.Origin, Error: row.Error,
				Exchange: *cmp.Or(row.Exchange, new("")), RoutingKey: row.RoutingKey,
				Attempts: row.Attempts, FailedAt: row.FailedAt.UTC(), Message: messages[i],
			}
			if err := out.Write(record); err != nil {
				return err
			}
		}
		return nil
	})
	return cmp.Or(err, out.Flush())
}
