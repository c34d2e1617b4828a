package decode

import (
	"math/big"
	"slices"

	"github.com/fxamacker/cbor/v2"
)

// CBOR's major types, in the top bits of a head.
const (
	cborList  = 4 << 5
	cborMap   = 5 << 5
	cborTag   = 6 << 5
	cborMajor = 7 << 5

	cborIndefinite = 31
	cborBreak      = 0xff
)

func likelyCBOR(data []byte) bool {
	return len(data) > 2 && data[0] >= cborList && data[0]&cborMajor <= cborTag
}

// cborReader walks lists, maps and tags itself, since the library keeps neither the order of keys nor their bytes.
type cborReader struct {
	budget
	// refers says that a tag may point at another part of the body, which an edit would move.
	refers bool
}

func readCBOR(data []byte, limit int) ([]byte, func([]byte) ([]byte, error), error) {
	var r cborReader
	root, err := r.value(data, 0)
	if err != nil {
		return nil, nil, err
	}
	if len(root.raw) < len(data) {
		return nil, nil, errMalformed
	}
	content, undo, err := asJSON(root, cborWriter{}, limit)
	if r.refers {
		undo = refusal("it has CBOR tags that may refer to other parts of it")
	}
	return content, undo, err
}

// cborHead reads the number in a head, as the library reads an unsigned integer.
func cborHead(data []byte) (n uint64, rest []byte, err error) {
	var head [9]byte
	size := copy(head[:], data)
	head[0] &^= cborMajor
	after, err := cbor.UnmarshalFirst(head[:size], &n)
	return n, data[size-len(after):], err
}

func (r *cborReader) value(data []byte, depth int) (v *value, err error) {
	if err := r.spend(depth); err != nil {
		return nil, err
	}
	if len(data) == 0 {
		return nil, errMalformed
	}
	var rest []byte
	const bignum, negativeBignum = cborTag | 2, cborTag | 3
	switch major := data[0] & cborMajor; {
	case major == cborList || major == cborMap:
		v, rest, err = r.container(data, depth)
	case major == cborTag && data[0] != bignum && data[0] != negativeBignum:
		v, rest, err = r.tagged(data, depth)
	case major == cborTag && (len(data) < 2 || data[1] < 0x40 || data[1] > 0x58):
		err = boundError("has a number of more than 255 bytes")
	default:
		var decoded any
		rest, err = cbor.UnmarshalFirst(data, &decoded)
		if n, isBig := decoded.(big.Int); isBig {
			v = &value{kind: numberKind, text: n.String()}
		} else {
			v = scalar(decoded)
		}
	}
	if err != nil {
		return nil, err
	}
	v.raw = data[:len(data)-len(rest)]
	return v, nil
}

// tagged shows a tag as its content.
func (r *cborReader) tagged(data []byte, depth int) (*value, []byte, error) {
	tag, rest, err := cborHead(data)
	if err != nil {
		return nil, nil, err
	}
	// Times, decimals, fractions, addresses, UUIDs, sets, dates, and the mark that says "this is CBOR".
	r.refers = r.refers || !slices.Contains([]uint64{0, 1, 4, 5, 30, 32, 37, 100, 258, 259, 1004, 55799}, tag)
	v, err := r.value(rest, depth+1)
	if err != nil {
		return nil, nil, err
	}
	v.tagBytes += len(data) - len(rest)
	return v, rest[len(v.raw):], nil
}

func (r *cborReader) container(data []byte, depth int) (v *value, rest []byte, err error) {
	var count uint64
	indefinite := data[0]&^cborMajor == cborIndefinite
	if rest = data[1:]; !indefinite {
		if count, rest, err = cborHead(data); err != nil || count > uint64(len(rest)) {
			return nil, nil, errMalformed
		}
	}
	if v = (&value{kind: listKind}); data[0]&cborMajor == cborMap {
		v.kind, count = mapKind, 2*count
	}
	for indefinite || uint64(len(v.items)) < count {
		if indefinite && len(rest) > 0 && rest[0] == cborBreak && (v.kind == listKind || len(v.items)%2 == 0) {
			return v, rest[1:], nil
		}
		item, err := r.value(rest, depth+1)
		if err == nil {
			rest, err = rest[len(item.raw):], v.add(item)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	return v, rest, nil
}

type cborWriter struct{}

func (cborWriter) scalar(native any, _ *value) ([]byte, error) { return cbor.Marshal(native) }

func (cborWriter) container(k kind, count int, items []byte, was *value) ([]byte, error) {
	major := byte(cborList)
	if k == mapKind {
		major, count = cborMap, count/2
	}
	if was.raw != nil && was.raw[was.tagBytes] == major|cborIndefinite {
		return slices.Concat([]byte{major | cborIndefinite}, items, []byte{cborBreak}), nil
	}
	head, err := cbor.Marshal(count)
	if err != nil {
		return nil, err
	}
	head[0] |= major
	return append(head, items...), nil
}
