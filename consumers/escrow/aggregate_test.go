package escrow

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func TestAppendixEGivesItsPublishedBalances(t *testing.T) {
	var example analysisRequest
	testenv.Must(t, json.Unmarshal([]byte(analysisExample), &example))
	for projected, gaps := range map[int64][3]int64{1040_00: {}, 1100_00: {0, 0, 60_00}, 800_00: {0, 240_00, 0}, -50_00: {50_00, 1040_00, 0}} {
		want := analysis{
			Monthly: 130_00, Cushion: 260_00, Target: 1040_00, Projected: projected, Deficiency: gaps[0], Shortage: gaps[1], Surplus: gaps[2], LowMonth: "2025-12",
			Balances: []int64{670_00, 800_00, 570_00, 700_00, 830_00, 260_00, 390_00, 520_00, 650_00, 780_00, 910_00, 1040_00},
		}
		if got := aggregate(example.firstDay(), example.Bills, projected); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v\nwant %+v", got, want)
		}
	}
}
