package triage

import (
	"context"
	"strings"

	"github.com/dlqctl/dlqctl/internal/dlq/bodyview"
	"github.com/dlqctl/dlqctl/internal/dlq/decode"
	"github.com/dlqctl/dlqctl/internal/dlq/store"
	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/safetext"
)

const (
	previewLines     = 80
	previewLineBytes = 300
	// The names of fields are taken from about this many messages.
	fieldSample = 300
)

// Previews returns the first lines of each message's body by its id, masked and indented as Show has them.
// A body that is binary, or larger than 256 KiB, has none. The messages are of one queue.
func (s *Service) Previews(ctx context.Context, messages []Message) (map[string][]string, error) {
	previews := make(map[string][]string, len(messages))
	if len(messages) == 0 {
		return previews, nil
	}
	selection, err := s.selection(ctx, messages[0].Queue, "", everyState)
	if err != nil {
		return nil, err
	}
	for _, m := range messages {
		selection.Seqs, previews[m.ID] = append(selection.Seqs, m.seq), nil
	}
	// The copies for filters are decoded already, which spares a run of the user's decoder for each row.
	decoded := map[int64]string{}
	if err := s.store.Sample(ctx, selection, func(m *store.Sampled) { decoded[m.Seq] = m.Body }); err != nil {
		return nil, err
	}
	rows, err := s.store.MessagesBySeq(ctx, selection.Seqs)
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		if row.Size > store.MaxSampledBody {
			continue
		}
		message := broker.Message{Body: []byte(decoded[row.Seq])}
		if len(message.Body) == 0 {
			if message, err = s.content(ctx, row); err != nil {
				return nil, err
			}
		}
		previews[row.ID] = firstLines(bodyview.Render(message, decode.Decoder{}.Decode(ctx, message, store.MaxSampledBody), false))
	}
	return previews, nil
}

func firstLines(view bodyview.View) (lines []string) {
	if view.Format == "hex" {
		return nil
	}
	for line := range strings.Lines(view.Text) {
		if lines = append(lines, strings.Clone(safetext.Cut(strings.TrimSuffix(line, "\n"), previewLineBytes))); len(lines) == previewLines {
			break
		}
	}
	return lines
}

// FilterFields returns the body paths and header names of a queue's messages, as a filter writes them. Of a long queue it reads a sample.
func (s *Service) FilterFields(ctx context.Context, queue string) ([]string, error) {
	selection, err := s.selection(ctx, queue, "", undecided)
	if err != nil {
		return nil, err
	}
	count, err := s.store.Count(ctx, selection)
	if err != nil || count == 0 {
		return nil, err
	}
	if count > fieldSample {
		selection.Share = float64(fieldSample) / float64(count)
	}
	t := tallier{service: s, by: "header", bookkeeping: map[string]bool{}} // with a field to count by, no header is left out
	err = s.store.Sample(ctx, selection, t.add)
	return t.tally.Paths(), err
}

// CauseSummary names a cause by its id, also after its messages have left. It is empty once they have been pruned.
func (s *Service) CauseSummary(ctx context.Context, queue, id string) (string, error) {
	row, _, err := s.findQueue(ctx, queue)
	if err != nil {
		return "", err
	}
	causes := []Cause{{ID: id}}
	err = s.describeCauses(ctx, row.ID, causes)
	return causes[0].Summary(), err
}
