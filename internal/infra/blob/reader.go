package blob

import (
	"context"
	"io"
)

// Open is Get for a caller that only reads.
func (f Files) Open(ctx context.Context, key string) (io.ReadCloser, error) {
	object, err := f.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	return object, nil
}
