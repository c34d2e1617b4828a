package tape_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	textunicode "golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/consumers/intake/internal/tape"
	"github.com/dlqctl/dlqctl/consumers/intake/internal/textvalue"
	"github.com/dlqctl/dlqctl/internal/loans/ledger"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func read(content string, options tape.Options) (loans []tape.Loan, problems []string, err error) {
	opened, err := tape.Open(strings.NewReader(content), options)
	if err != nil {
		return nil, nil, err
	}
	err = opened.Rows(func(row tape.Row) error {
		if row.Problem == "" {
			loans = append(loans, row.Loan)
		} else {
			problems = append(problems, fmt.Sprint(row.Line, ": ", row.Problem))
		}
		return nil
	})
	return loans, problems, err
}

func clean(t *testing.T) string { return file(t, "tape.csv") }

func file(t *testing.T, name string) string {
	content, err := os.ReadFile("testdata/" + name)
	testenv.Must(t, err)
	return string(content)
}

func encode(t *testing.T, as encoding.Encoding, text string) string {
	encoded, err := as.NewEncoder().String(text)
	testenv.Must(t, err)
	return encoded
}

func TestATapeGivesTheSameLoansHoweverItWasSaved(t *testing.T) {
	want := []tape.Loan{
		{
			ID: "LN-1", Borrower: "Zoë Example", Amount: 200_000_00, Rate: 60_000, Months: 360, FirstDue: ledger.Day(2025, 1, 1), Escrow: 130_00,
			Appraised: tape.Absent, Balance: tape.Absent, EscrowBalance: tape.Absent, Address: "1 Example Street, Houston", Documents: []string{"notes/1.pdf"},
		},
		{
			ID: "LN-2", Borrower: "José Muestra", Amount: 1234_50, Rate: 61_250, Months: 180, FirstDue: ledger.Day(2025, 3, 15), Escrow: tape.Absent,
			Appraised: tape.Absent, Balance: tape.Absent, EscrowBalance: tape.Absent, Address: "2 Sample Road",
		},
	}
	csv := clean(t)
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(csv) }
	const one = `{"Loan ID": "LN-1", "borrower": "Zoë Example", "amount": 200000, "rate": 6, "term": 360, "firstDueDate": "2025-01-01",
		"escrow": 130.0, "address": "1 Example Street, Houston", "documents": ["notes/1.pdf"]}`
	const two = `{"loan_id": "LN-2", "borrower": "José Muestra", "amount": 1234.5, "rate": 6.125, "term": "15 years", "first_due_on": "Mar 15, 2025",
		"escrow": null, "address": "2 Sample Road"}`
	for name, content := range map[string]string{
		"clean": csv, "mark": "\ufeff" + csv, "CRLF": with("\n", "\r\n"), "CR": with("\n", "\r"),
		"UTF-16 with tabs": encode(t, textunicode.UTF16(textunicode.LittleEndian, textunicode.UseBOM), with(", ", ", ", ",", "\t")),
		"Windows-1252":     encode(t, charmap.Windows1252, csv),
		"European":         "sep=;\n" + with(", ", ", ", "200000.00", "200.000", "130.00", "130,00", "1234.50", "1.234,50", "6.125%", "6,125 %", "2025-03-15", "15.03.2025", ",", ";"),
		"title":            "Loans sold, March\n,,,\n\n" + with("\nLN-2", "\n,,,,,\n\nLN-2") + "\n\n",
		"headings":         with("loan_id", " LOAN NUMBER", "amount", "Loan Amount ($)", "rate", "Note Rate", "first_due_on", "First Payment Date"),
		"servicers' headings": with("loan_id", "Loan #", "borrower_name", "Borr Name", "amount", "Orig Bal", "rate", "Int Rate", "term_months", "Orig Term",
			"first_due_on", "1st Pmt Dt", "escrow", "Monthly Escrow Amount", "property_address", "PropAddr"),
		"years":    with("term_months", "Term (Yrs)", "360", "30", "180", "15"),
		"openpyxl": file(t, "openpyxl.xlsx"), "XlsxWriter": file(t, "xlsxwriter.xlsx"),
		"formats":           with("200000.00", `"$200,000.00"`, "1234.50", `" $ 1,234.50 "`, "2025-01-01", "1/1/25 0:00", "2025-03-15", "3/15/2025", "6%", "6"),
		"dates":             with("2025-01-01", "45658", "2025-03-15", "15-Mar-25"),
		"cell on two lines": with("Street, Houston", "Street,\nHouston"),
		"joined":            with("\nLN-2", "\n"+strings.SplitAfter(csv, "\n")[0]+"LN-2"),
		"JSON":              "[" + one + "," + two + "]", "JSON Lines": "\ufeff" + one + "\n" + two, "JSON in a wrapper": `{"seller": {"id": 1}, "loans": [` + one + "," + two + "]}",
	} {
		if got, problems, err := read(content, tape.Options{}); err != nil || len(problems) > 0 || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v, %q\n%+v", name, err, problems, got)
		}
	}
}

func TestABadRowIsNamedWithItsLineAndTheOthersLoad(t *testing.T) {
	loans, problems, err := read(clean(t)+`LN-3,A,-5,six,360,2025-02-30
LN-4,"A,1000,6%,360,2025-01-01
LN-5,A,1,000,6%,360,2025-01-01,,,,x
1.23E+11,A,1000,6%,601,2025-01-01
LN-7,A,1000,6%,601,2025-01-01
LN-8,A,1000.001,6%,360,2025-01-01,,,../other/note.pdf
LN-9,A,1000,6%,360,2025-01-01
`, tape.Options{})
	want := []string{
		"4: amount is not an amount of dollars from zero up; rate is not a rate, such as 6.5%; first_due_on is not a date", "5: a quote",
		"6: it has more cells", "7: loan_id has lost digits", "8: term_months must be from 1 to 600", "9: amount is not an amount in whole cents; documents must be",
	}
	if err != nil || len(loans) != 3 || !slices.EqualFunc(problems, want, strings.HasPrefix) {
		t.Errorf("%v, %d loans, and %q", err, len(loans), problems)
	}
}

func TestWhatIsAmbiguousIsRefusedByNameUntilTheImportSettlesIt(t *testing.T) {
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean(t)) }
	for _, c := range []struct {
		content, refusal string
		settling         tape.Options
		settled          func(tape.Loan) bool
	}{
		{with("2025-03-15", "2/3/2025"), "line 3, column first_due_on may have either", tape.Options{Style: textvalue.Style{DateOrder: "DMY"}},
			func(l tape.Loan) bool { return l.FirstDue.Month() == time.March }},
		{with("6.125%", "0.06125"), "column rate may be either", tape.Options{Style: textvalue.Style{RateUnit: "fraction"}},
			func(l tape.Loan) bool { return l.Rate == 61_250 }},
		{with(".00", "", "1234.50", "1.234"), "column amount has a dot", tape.Options{Style: textvalue.Style{Decimal: ","}},
			func(l tape.Loan) bool { return l.Amount == 1234_00 }},
		{encode(t, charmap.Windows1251, with("ë", "e", "José", "Иван")), "line 3 is neither UTF-8 nor", tape.Options{Encoding: "windows-1251"},
			func(l tape.Loan) bool { return l.Borrower == "Иван Muestra" }},
		{with("term_months", "Term", "180", "15", "360", "30"), "line 2, column term_months may be either years or", tape.Options{TermUnit: "years"},
			func(l tape.Loan) bool { return l.Months == 180 }},
		{with("term_months", "Term", "180", "36"), "give the import a term_unit", tape.Options{TermUnit: "months"}, func(l tape.Loan) bool { return l.Months == 36 }},
		{file(t, "two-tapes.xlsx"), `the sheets "March" and "April" both look like tapes`, tape.Options{Sheet: "april"},
			func(l tape.Loan) bool { return l.ID == "LN-4" }},
		{content: with("amount", "Amount (€)"), refusal: "is in another currency"},
		{content: file(t, "openpyxl.xlsx")[:2000], refusal: "save it as .xlsx"},
		{content: with("escrow", "Interest Rate"), refusal: `the columns "rate" and "Interest Rate" are both rate`},
		{content: with("term_months", "length"), refusal: "no column for term_months"},
		{content: "PK\x03\x04", refusal: "workbook"}, {content: "", refusal: "no header"}, {content: "[]", refusal: "no loans"},
		{content: `[{"loan_id": "1"}, {"loan`, refusal: "after 1 of them"},
	} {
		if _, _, err := read(c.content, tape.Options{}); err == nil || !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("got %v, want %q", err, c.refusal)
		}
		if loans, _, err := read(c.content, c.settling); c.settled != nil && (len(loans) != 2 || !c.settled(loans[1])) {
			t.Errorf("with %+v: %+v, %v", c.settling, loans, err)
		}
	}
}

func TestARowThatWouldBeMisreadIsRefusedAndIgnoredColumnsAreNamed(t *testing.T) {
	const csv = `Loan No,Account,Name,Amount,Rate,Term,First Due,Currency,UPB,Next Due,E-mail Address,FICO,
1,A-1,A,1000,6%,360,2020-01-01,usd,900,2025-01-01,a@example.com,700,note
2,A-2,A,1000,6%,360,2020-01-01,EUR
3,A-3,A,1000,6%,360,2020-01-01,€
4,A-4,A,1000,6%,360,2020-01-01,$,900
5,A-5,A,1000,6%,360,2020-01-01,,,2025-01-01
6,A-6,A,1000,6%,360,2020-01-01,,1001,2025-01-01
7,A-7,A,1000,6%,360,2020-01-01,,900,2025-01-15
8,A-8,A,1000,6%,360,2020-01-01,,1000
`
	loans, problems, err := read(csv, tape.Options{})
	want := []string{
		"3: currency is not USD", "4: currency is not USD", "5: a current balance needs", "6: next_due_on needs", "7: the current balance must", "8: next_due_on must",
	}
	if err != nil || len(loans) != 2 || loans[0].Balance != 900_00 || loans[0].Email != "a@example.com" || !slices.EqualFunc(problems, want, strings.HasPrefix) {
		t.Errorf("%v, %+v, and %q", err, loans, problems)
	}
	opened, err := tape.Open(strings.NewReader(csv), tape.Options{})
	if testenv.Must(t, err); !slices.Equal(opened.Ignored, []string{"Account", "FICO", "column 13, which has no heading"}) {
		t.Errorf("ignored: %q", opened.Ignored)
	}
}

func TestAnotherCurrencyIsRefusedUnderAnyOfItsHeadings(t *testing.T) {
	for _, heading := range []string{"Currency", "CCY", "Curr", "Cur.", "Curr Code", "Currency Cd", "Ccy Code", "Currency Type", "ISO Currency"} {
		loans, problems, err := read("Loan,Name,Amount,Rate,Term,First Due,Current,"+heading+"\n1,A,1000,6%,360,2025-01-01,Y,EUR\n2,A,1000,6%,360,2025-01-01,Y,USD\n", tape.Options{})
		if err != nil || len(loans) != 1 || !slices.EqualFunc(problems, []string{"2: currency is not USD"}, strings.HasPrefix) {
			t.Errorf("%s: %v, %d loans, and %q", heading, err, len(loans), problems)
		}
	}
}

func TestACellMeansWhatItsFormatShows(t *testing.T) {
	loans, problems, err := read(file(t, "formats.xlsx"), tape.Options{})
	want := []string{"3: amount is not an amount of dollars", "4: escrow is a formula", "5: loan_id has lost digits", "6: amount is a formula"}
	if err != nil || len(loans) != 1 || !slices.EqualFunc(problems, want, strings.HasPrefix) {
		t.Fatalf("%v, %+v, and %q", err, loans, problems)
	}
	if l := loans[0]; l.ID != "000042" || l.Amount != 1234_50 || l.Rate != 70_000 || l.Months != 360 || l.Escrow != 130_00 || l.Borrower != "A Bold Name" {
		t.Errorf("%+v", l)
	}
}

func TestAWorkbookThatUnpacksToTooMuchIsRefusedUnread(t *testing.T) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	_, err := archive.CreateRaw(&zip.FileHeader{Name: "xl/_rels/workbook.xml.rels", UncompressedSize64: 65 << 20})
	testenv.Must(t, errors.Join(err, archive.Close()))
	if _, _, err := read(packed.String(), tape.Options{}); err == nil || !strings.Contains(err.Error(), "more than 64 MiB") {
		t.Error(err)
	}
}

func TestNoFilePanics(t *testing.T) {
	csv := clean(t)
	rapid.Check(t, func(t *rapid.T) {
		at := rapid.IntRange(0, len(csv)).Draw(t, "at")
		noise := rapid.StringOf(rapid.SampledFrom([]rune("\",;.\n\x00[{$%-0123é"))).Draw(t, "noise")
		if loans, problems, err := read(csv[:at]+noise+csv[at:], tape.Options{}); err == nil && len(loans)+len(problems) == 0 {
			t.Fatal("it was accepted, and has no rows")
		}
	})
}
