package invoices

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"sync"
)

// With these, a total stays below 2^53, which every reader of JSON can hold.
const maxLines, maxAmountMinor = 2000, 1_000_000_000_000

var quantityForm = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^-?\d{1,12}(\.\d{1,9})?$`) })

// line is one item. Its amounts are for the whole quantity, so nothing is multiplied or rounded here.
type line struct {
	Description string      `json:"description"`
	Quantity    json.Number `json:"quantity"`
	// AmountMinor is before tax. It is a pointer so that a missing amount is not taken for a free item.
	AmountMinor *int64 `json:"amountMinor"`
	TaxMinor    int64  `json:"taxMinor"`
}

type lines []line

func (ls lines) check() error {
	if len(ls) == 0 || len(ls) > maxLines {
		return fmt.Errorf("lines must have 1 to %d entries", maxLines)
	}
	inRange := func(amount int64) bool { return -maxAmountMinor <= amount && amount <= maxAmountMinor }
	for i, l := range ls {
		switch {
		case strings.TrimSpace(l.Description) == "" || len(l.Description) > 2000 || strings.ContainsRune(l.Description, 0):
			return fmt.Errorf("lines.%d.description must be 1 to 2000 bytes of text", i)
		case !quantityForm().MatchString(string(l.Quantity)):
			return fmt.Errorf("lines.%d.quantity must be a plain decimal number, such as 2 or 0.75", i)
		case l.AmountMinor == nil || !inRange(*l.AmountMinor) || !inRange(l.TaxMinor):
			return fmt.Errorf("lines.%d needs amountMinor, and it and taxMinor must be within ±%d", i, maxAmountMinor)
		}
	}
	return nil
}

// total is with tax. The lines must have passed check.
func (ls lines) total() (minor int64) {
	for _, l := range ls {
		minor += *l.AmountMinor + l.TaxMinor
	}
	return minor
}
