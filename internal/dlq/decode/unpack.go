package decode

import (
	"bytes"
	"cmp"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
)

const maxZstdWindow = 128 << 20 // as the reference decoder

// packing is a kind of compression.
type packing struct {
	name   string
	starts func(data []byte) bool
	// byChance says that other data may start the same way, so that damage is no sign of this packing.
	byChance bool
	read     func(from *bytes.Reader, limit int) ([]byte, error)
	write    func(content, was []byte) ([]byte, error)
}

var packings = [...]packing{
	{"gzip", func(data []byte) bool { return bytes.HasPrefix(data, []byte{0x1f, 0x8b}) }, false, readGzip, writeGzip},
	{"zstd", func(data []byte) bool { return bytes.HasPrefix(data, []byte{0x28, 0xb5, 0x2f, 0xfd}) }, false, readZstd, writeZstd},
	{"zlib", startsLikeZlib, true, readZlib, writeZlib},
	{"deflate", func(data []byte) bool { return len(data) > 2 && !isClean(data) }, true, readDeflate, writeDeflate},
}

func declaredPacking(m broker.Message) string {
	encoding := strings.ToLower(m.ContentEncoding)
	for _, p := range packings {
		if strings.Contains(encoding, p.name) {
			return p.name
		}
	}
	return ""
}

// unpack goes by the first bytes: producers forget content_encoding, and Celery says gzip for zlib.
func (b *Body) unpack(m broker.Message, limit int) bool {
	packed := b.Content
	for _, p := range packings {
		if !p.starts(packed) {
			continue
		}
		from := bytes.NewReader(packed)
		content, err := p.read(from, limit)
		tooLarge := len(content) > limit
		// Raw deflate has neither a mark nor a checksum.
		if p.name == "deflate" && (len(b.steps) > 0 || declaredPacking(m) != p.name) &&
			(!tooLarge && from.Len() > 0 || len(content) == 0 || !IsText(content) && len(content) <= len(packed)) {
			continue
		}
		s := step{p.name, func(content []byte) ([]byte, error) { return p.write(content, packed) }}
		switch {
		case tooLarge:
			content = content[:limit]
			b.notef("only the first %s could be unpacked, which is the limit", output.Bytes(limit))
			s.undo = refusal("it unpacks to more than " + output.Bytes(limit))
		case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
			b.notef("it was not unpacked, since its zstd window is over %s", output.Bytes(maxZstdWindow))
			return false
		case err != nil && p.byChance:
			continue
		case err != nil && len(content) == 0:
			b.notef("it starts like %s but cannot be unpacked, so it is shown as it is", p.name)
			return false
		case err != nil || from.Len() > 0:
			b.notef("its %s data is damaged, and only the first %s could be unpacked", p.name, output.Bytes(len(content)))
			s.undo = refusal("its " + p.name + " data is damaged")
		}
		b.take(content, s)
		return true
	}
	return false
}

func startsLikeZlib(data []byte) bool {
	return len(data) > 2 && data[0]&0x8f == 0x08 && (int(data[0])<<8+int(data[1]))%31 == 0
}

// readUpTo gives one byte more than the limit if there is more.
func readUpTo(from io.Reader, limit int) ([]byte, error) {
	return io.ReadAll(io.LimitReader(from, int64(limit)+1))
}

// A new reader costs 40 KB or more, for each message of a scan.
var (
	gzipReaders    = sync.Pool{New: func() any { return new(gzip.Reader) }}
	deflateReaders = sync.Pool{New: func() any { return flate.NewReader(bytes.NewReader(nil)) }}
	zstdReaders    = sync.Pool{New: func() any {
		reader, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow)) // the options are valid
		return reader
	}}
	zstdWriter = sync.OnceValues(func() (*zstd.Encoder, error) {
		// One segment records the size, without which Python's reader refuses a frame.
		return zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithSingleSegment(true))
	})
)

func readGzip(from *bytes.Reader, limit int) ([]byte, error) {
	reader := gzipReaders.Get().(*gzip.Reader)
	defer gzipReaders.Put(reader)
	if err := reader.Reset(from); err != nil {
		return nil, err
	}
	return readUpTo(reader, limit)
}

func readZstd(from *bytes.Reader, limit int) ([]byte, error) {
	reader := zstdReaders.Get().(*zstd.Decoder)
	defer zstdReaders.Put(reader)
	if err := reader.Reset(from); err != nil {
		return nil, err
	}
	return readUpTo(reader, limit)
}

func readZlib(from *bytes.Reader, limit int) ([]byte, error) {
	reader, err := zlib.NewReader(from)
	if err != nil {
		return nil, err
	}
	return readUpTo(reader, limit)
}

func readDeflate(from *bytes.Reader, limit int) ([]byte, error) {
	reader := deflateReaders.Get().(io.ReadCloser)
	defer deflateReaders.Put(reader)
	if err := reader.(flate.Resetter).Reset(from, nil); err != nil {
		return nil, err
	}
	return readUpTo(reader, limit)
}

func writeAll(out *bytes.Buffer, writer io.WriteCloser, content []byte) ([]byte, error) {
	_, err := writer.Write(content)
	err = cmp.Or(err, writer.Close())
	return slices.Clip(out.Bytes()), err
}

func writeGzip(content, was []byte) ([]byte, error) {
	reader, err := gzip.NewReader(bytes.NewReader(was))
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	writer := gzip.NewWriter(&out)
	writer.Name, writer.Comment, writer.ModTime, writer.OS = reader.Name, reader.Comment, reader.ModTime, reader.OS
	return writeAll(&out, writer, content)
}

func writeZstd(content, _ []byte) ([]byte, error) {
	writer, err := zstdWriter()
	if err != nil {
		return nil, err
	}
	return writer.EncodeAll(content, nil), nil
}

func writeZlib(content, _ []byte) ([]byte, error) {
	var out bytes.Buffer
	return writeAll(&out, zlib.NewWriter(&out), content)
}

func writeDeflate(content, _ []byte) ([]byte, error) {
	var out bytes.Buffer
	writer, _ := flate.NewWriter(&out, flate.DefaultCompression) // the level is valid
	return writeAll(&out, writer, content)
}
