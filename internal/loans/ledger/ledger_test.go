package ledger_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
	"github.com/dlqctl/dlqctl/migrations"
)

func TestTheDatabaseKeepsTheBooks(t *testing.T) {
	db, ctx := testenv.NewDatabase(t, migrations.Console, migrations.Servicing), t.Context()
	testenv.Must(t, ledger.Seed(ctx, db.Pool, "acme", ledger.Sample("LN-1"), ledger.Sample("LN-2"), ledger.Sample("LN-1")))
	post := func(key, loan string, lines ledger.Lines) error {
		return ledger.Post(ctx, db.Pool, "acme", ledger.Entry{Key: key, LoanID: loan, Kind: "test", On: ledger.Today(), Lines: lines})
	}
	refuses := func(err error, says string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}

	fee := ledger.Lines{FeesReceivable: 5, FeeIncome: -5}
	testenv.Must(t, post("fee", "LN-1", fee))
	refuses(post("fee", "LN-2", fee), "ledger_entries_pkey")
	refuses(post("too much", "LN-1", ledger.Lines{Cash: 200_000_01, Principal: -200_000_01}), "principal_check")
	for _, change := range []string{
		"UPDATE ledger_entries SET kind = ''", "DELETE FROM ledger_entries", "TRUNCATE ledger_entries", "UPDATE ledger_balances SET principal = 0",
	} {
		_, err := db.Pool.Exec(ctx, change)
		refuses(err, "append-only")
	}
	for _, want := range []bool{true, false} {
		if reversed, err := ledger.Reverse(ctx, db.Pool, "acme", "fee"); reversed != want || err != nil {
			t.Errorf("reversed: %t, %v; want %t", reversed, err, want)
		}
	}
	if loan, err := ledger.Read(ctx, db.Pool, "acme", "LN-1"); err != nil || loan.Balances != (ledger.Balances{Principal: 200_000_00}) {
		t.Errorf("after the reversal: %+v, %v", loan.Balances, err)
	}
	if _, err := ledger.Read(ctx, db.Pool, "other", "LN-1"); !errors.Is(err, ledger.ErrUnknownLoan) {
		t.Errorf("another tenant reads the loan: %v", err)
	}

	want, posts := ledger.Balances{Principal: 200_000_00}, 0
	rapid.Check(t, func(t *rapid.T) {
		a := rapid.SliceOfN(rapid.Int64Range(0, 1000), 12, 12).Draw(t, "amounts")
		lines := ledger.Lines{
			Principal: -a[0], InterestReceivable: a[1], FeesReceivable: a[2], Escrow: -a[3], EscrowReserved: -a[4], Suspense: -a[5],
			RefundPayable: -a[6], InvestorPayable: -a[7], Funding: -a[8], InterestIncome: -a[9], FeeIncome: -a[10], ServicingIncome: -a[11],
		}
		off := rapid.Int64Range(-1, 1).Draw(t, "off by")
		lines.Cash = a[0] - a[1] - a[2] + a[3] + a[4] + a[5] + a[6] + a[7] + a[8] + a[9] + a[10] + a[11] + off
		posts++
		if err := post(fmt.Sprint(posts), "LN-2", lines); (err == nil) != (off == 0) {
			t.Fatalf("an entry that is off by %d: %v", off, err)
		} else if err == nil {
			want = ledger.Balances{
				Principal: want.Principal - a[0], Interest: want.Interest + a[1], Fees: want.Fees + a[2],
				Escrow: want.Escrow + a[3], Reserved: want.Reserved + a[4], Suspense: want.Suspense + a[5], Refund: want.Refund + a[6],
			}
		}
		if loan, err := ledger.Read(ctx, db.Pool, "acme", "LN-2"); err != nil || loan.Balances != want {
			t.Fatalf("balances %+v, want %+v: %v", loan.Balances, want, err)
		}
	})
}
