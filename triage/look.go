package triage

import (
	"context"
	"errors"
)

// Coverage says how much of a queue a scan has seen.
type Coverage int

// The coverages.
const (
	NotScanned Coverage = iota
	HeadOnly            // the queue is deeper than a scan
	Overlapped          // another reader may have held some of it
	Whole
)

// Coverage says how far the scan can be trusted.
func (s Scan) Coverage() Coverage {
	switch {
	case s.At.IsZero():
		return NotScanned
	case s.Seen < s.Depth:
		return HeadOnly
	case !s.Complete:
		return Overlapped
	default:
		return Whole
	}
}

// View is what there is to go by after a look at a queue. At most one of Refused and Busy is set, and Scan is then the last one.
type View struct {
	Scan    Scan
	Refused *RefusedError
	Busy    *BusyError
	// InCustody is set with Refused: those can be worked on without a scan.
	InCustody int
}

// Look scans a queue where that is safe and nobody else has it, and otherwise says why it did not.
func (s *Service) Look(ctx context.Context, queue string, options ScanOptions) (view View, err error) {
	view.Scan, err = s.Scan(ctx, queue, options)
	if !errors.As(err, &view.Refused) && !errors.As(err, &view.Busy) {
		return view, err
	}
	row, _, err := s.findQueue(ctx, queue)
	if err != nil {
		return View{}, err
	}
	view.Scan, view.InCustody = lastScan(row), row.InCustody
	return view, nil
}
