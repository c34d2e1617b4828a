package reader

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
)

const (
	// A scan may carry a little real text, such as a fax line or a page number.
	minPageText = 60
	// The longer side of a page in pixels, which is near 270 dpi on letter paper, and bounds a poster.
	scanPixels     = 3000
	maxOutputBytes = 32 << 20
)

func (r *Reader) runPrograms(ctx context.Context, kind string, content []byte) ([]Page, error) {
	select {
	case r.slots <- struct{}{}:
		defer func() { <-r.slots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if kind != pdf {
		text, err := runTesseract(ctx, content)
		return paginate(text, "tesseract"), err
	}
	text, err := run(ctx, content, "pdftotext", "-layout", "-enc", "UTF-8", "-l", strconv.Itoa(maxPages+1), "-", "-")
	if err != nil {
		return nil, err
	}
	pages := paginate(string(text), "pdftotext")
	if len(pages) > maxPages {
		return nil, errTooLong()
	}
	for i, page := range pages {
		if len(strings.Join(strings.Fields(page.Text), "")) >= minPageText {
			continue
		}
		number := strconv.Itoa(i + 1)
		image, err := run(ctx, content, "pdftoppm", "-gray", "-scale-to", strconv.Itoa(scanPixels), "-f", number, "-l", number, "-")
		if err != nil {
			return nil, err
		}
		if pages[i].Text, err = runTesseract(ctx, image); err != nil {
			return nil, err
		}
		pages[i].Engine = "tesseract"
	}
	return pages, nil
}

func runTesseract(ctx context.Context, image []byte) (string, error) {
	text, err := run(ctx, image, "tesseract", "stdin", "stdout", "-l", "eng", "--psm", "6")
	return strings.TrimSuffix(string(text), "\f"), err
}

// boundedBuffer fails the program that writes too much.
type boundedBuffer struct{ content bytes.Buffer }

func (b *boundedBuffer) Write(p []byte) (int, error) {
	if b.content.Len()+len(p) > maxOutputBytes {
		return 0, errors.New("too much output")
	}
	return b.content.Write(p)
}

// run gives a program the document on its input, and none of our settings. What it says is not kept, since it may quote the document.
func run(ctx context.Context, input []byte, program string, args ...string) ([]byte, error) {
	var stdout, stderr boundedBuffer
	command := exec.CommandContext(ctx, program, args...)
	command.Stdin, command.Stdout, command.Stderr, command.WaitDelay = bytes.NewReader(input), &stdout, &stderr, time.Second
	command.Env = []string{"OMP_THREAD_LIMIT=1"}
	for _, name := range []string{"PATH", "LD_LIBRARY_PATH", "TESSDATA_PREFIX"} {
		if value, set := os.LookupEnv(name); set {
			command.Env = append(command.Env, name+"="+value)
		}
	}
	err := command.Run()
	const cannotStart = 126 // and above: a missing library, or a signal as a shell reports it
	switch code := command.ProcessState.ExitCode(); {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err == nil:
		return stdout.content.Bytes(), nil
	case code < 0 || code >= cannotStart || strings.Contains(stderr.content.String(), "Failed loading language"):
		return nil, errtype.Transientf("ocr_unavailable", "%s did not run to its end: %w; install poppler-utils and tesseract-ocr, or set OCR_API_URL", program, err)
	default:
		return nil, errtype.Permanentf("unreadable_document", "%s finds it corrupt or locked with a password; upload it again, then redrive", program)
	}
}
