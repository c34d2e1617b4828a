package cycle

import "testing"

func TestTheShardIsFNV1a(t *testing.T) {
	// The published hashes of these are 0xe40c292c and 0xbf9cf968.
	if a, foobar := shardOf("a"), shardOf("foobar"); a != 4 || foobar != 0 {
		t.Error(a, foobar)
	}
}
