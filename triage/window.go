package triage

import "github.com/dlqctl/dlqctl/internal/infra/broker"

// The sizes of a reader's windows.
const (
	firstWindow = 4
	maxWindow   = 2000
	maxPrefetch = 65535
	batchBytes  = 8 << 20
	// A quorum queue takes messages back consumer by consumer: in the order of their tags for up to 32, and shuffled beyond.
	maxHeldWindows = 32
)

func (r *reader) hasWindowsLeft() bool { return r.holdBytes == 0 || r.windows < maxHeldWindows }

// finishWindow makes the open window the last.
func (r *reader) finishWindow() { r.wanted = r.received + r.due }

func (r *reader) nextWindow() int {
	left := r.wanted - r.received
	// A lost connection costs every message in the window a delivery.
	if r.singly > 0 || (r.deliveryLimit != broker.Unlimited && (r.windows == 0 || r.mostDelivered+2 > r.deliveryLimit)) {
		r.singly = max(r.singly-1, 0)
		return 1
	}
	if r.windows == 0 {
		return min(left, firstWindow)
	}
	window := min(r.window*8, maxWindow, batchBytes/max(r.largest, 1))
	if r.holdBytes > 0 {
		average := max(r.bytes/int64(max(r.received, 1)), 1)
		left = min(left, int((r.holdBytes-r.bytes+average-1)/average))
		if r.windows >= 3 { // by now the average means something
			windowsLeft := maxHeldWindows - r.windows
			window = max(window, (left+windowsLeft-1)/windowsLeft)
		}
	}
	return max(1, min(window, left, maxPrefetch))
}

// subscribe begins to open the next window. Nothing else may use the channel until awaitWindow.
func (r *reader) subscribe() {
	r.window = r.nextWindow()
	r.windows, r.due, r.largest, r.mostDelivered = r.windows+1, r.window, 0, 0
	opened := make(chan error, 1)
	r.opened = opened
	go func() { opened <- r.openWindow() }()
}

// openWindow ends the last window's consumer first, since a queue with a single active consumer serves only the oldest.
func (r *reader) openWindow() (err error) {
	defer abortAfter(r.conn, stuckAfter)()
	if err := r.cancel(r.windows - 1); err != nil {
		return err
	}
	if err := r.channel.Qos(r.window, 0, false); err != nil {
		return r.explain(err)
	}
	r.deliveries, err = r.channel.Consume(r.queue, broker.ReaderTag(r.windows, r.holder), false, false, false, false, nil)
	return r.explain(err)
}

func (r *reader) awaitWindow() error {
	if r.opened != nil {
		r.openErr, r.opened = <-r.opened, nil
	}
	return r.openErr
}

func (r *reader) cancel(window int) error {
	if window <= r.cancelled {
		return nil
	}
	r.cancelled = window
	return r.explain(r.channel.Cancel(broker.ReaderTag(window, r.holder), false))
}
