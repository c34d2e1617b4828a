package bodyview

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"io"
	"sync"

	"golang.org/x/text/encoding/unicode"
)

var byteOrderMark = []byte("\uFEFF")

type packing int

const (
	plain packing = iota
	unpacked
	partlyUnpacked // too large, or damaged half-way
)

// A new reader costs some 40 KB, for each message of a scan.
var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

// unpack goes by the first bytes: producers forget content_encoding, and Celery says gzip for zlib.
func unpack(body []byte, limit int) ([]byte, packing) {
	var reader io.Reader
	var err error
	isGzip := bytes.HasPrefix(body, []byte{0x1f, 0x8b})
	switch {
	case isGzip:
		pooled := gzipReaders.Get().(*gzip.Reader)
		defer gzipReaders.Put(pooled)
		reader, err = pooled, pooled.Reset(bytes.NewReader(body))
	case len(body) > 2 && body[0] == 0x78 && (0x7800+int(body[1]))%31 == 0:
		reader, err = zlib.NewReader(bytes.NewReader(body))
	}
	if reader == nil || err != nil {
		return body, plain
	}
	content, err := io.ReadAll(io.LimitReader(reader, int64(limit)+1))
	switch {
	case err != nil && (!isGzip || len(content) == 0): // text may start like zlib by chance
		return body, plain
	case err != nil || len(content) > limit:
		return content[:min(len(content), limit)], partlyUnpacked
	default:
		return content, unpacked
	}
}

// fromUTF16 decodes what .NET writes by default: text with a byte-order mark, or JSON or XML without one.
func fromUTF16(content []byte) []byte {
	if len(content) < 4 || len(content)%2 != 0 {
		return content
	}
	marked := bytes.HasPrefix(content, []byte{0xff, 0xfe}) || bytes.HasPrefix(content, []byte{0xfe, 0xff})
	if !marked && (bytes.IndexByte([]byte("{[<"), content[0]) < 0 || content[1] != 0 || content[2] == 0 || content[3] != 0) {
		return content
	}
	decoded, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Bytes(content)
	if err != nil || !isText(decoded) || bytes.ContainsRune(decoded, '\uFFFD') {
		return content
	}
	return decoded
}
