package intake_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/dlqctl/dlqctl/consumers/intake"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/blob"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/token"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/documentapi"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/s3"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

const (
	header  = "Loan Number,Borrower,Loan Amount,Rate,Term,First Payment,Property,Documents\n"
	noteKey = "notes/LN-100001.pdf"
)

func row(loan, rate, documents string) string {
	return fmt.Sprintf("%s,Sample Borrower,\"$200,000.00\",%s,360,1/1/2025,1 Example Street,%s\n", loan, rate, documents)
}

func put(r *servetest.Rig, tenant, key, content string) {
	r.T.Helper()
	store, err := blob.Open(r.Settings)
	testenv.Must(r.T, err)
	defer store.Close()
	testenv.Must(r.T, store.Tenant(tenant).Put(r.T.Context(), key, strings.NewReader(content), int64(len(content))))
}

func TestEveryConsumerPassesTheSuite(t *testing.T) {
	t.Parallel()
	servetest.Suite(t, servetest.New(t), intake.Handlers(), func(r *servetest.Rig, queue, tenant string) {
		put(r, tenant, "tapes/march.csv", header+row("LN-100001", "6%", noteKey))
		put(r, tenant, noteKey, typed(note("6%")))
		testenv.Must(r.T, sandbox.SeedLoans(t.Context(), r.Pool, tenant, "LN-100001"))
		if queue == "datapoint.command" {
			r.Prepare("ocr.command", tenant)
		}
	})
}

func TestAScannedNoteConflictsOnTheRateAndACleanLoanIsBoarded(t *testing.T) {
	t.Parallel()
	r := servetest.New(t, servetest.Start(t, s3.Start).Env())
	r.Serve("intake", "boarding")
	put(r, servetest.Tenant, "clean.pdf", typed(note("6.000%")))
	put(r, servetest.Tenant, "scan.pdf", scanned(t, note("6.500%")))
	put(r, servetest.Tenant, "tape.csv", header+row("clean", "6%", "clean.pdf")+row("wrong", "6%", "scan.pdf")+row("other", "7%", "clean.pdf")+
		row("bad", "six", "")+row("clean", "9%", "")+row("unchecked", "6%", ""))
	r.Dof("import.command", `{"key": "tape.csv"}`)
	r.ExpectText("(4,2)", "SELECT (loaded, refused) FROM imports")
	r.Expect(2, "import_errors WHERE (line, left(reason, 7)) IN ((5, 'rate is'), (6, 'loan_id'))")

	r.Await(3, "audits WHERE action = 'loan.checked'")
	r.Await(1, "loans WHERE id = 'clean' AND status = 'active' AND payment_minor = 119910")
	r.ExpectText(`rate_ppm [{"value": "60000", "source": "tape"}, {"page": 1, "value": "65000", "source": "scan.pdf"}]`,
		"SELECT field || ' ' || candidates FROM loan_conflicts WHERE loan_id = 'wrong'")
	r.ExpectText(`("Interest Rate: 6.500%",rules,1,0.9,tesseract,note)`, `SELECT (quote, extractor, extractor_version, confidence, engine, kind)
		FROM loan_datapoints JOIN doc_text USING (loan_id, key, page) JOIN loan_documents USING (loan_id, key) WHERE loan_id = 'wrong' AND field = 'rate_ppm'`)
	r.Dof("conflict.command", `{"loan_id": "wrong"}`)
	r.Expect(2, "loan_conflicts")
	r.ExpectFailure(r.Sendf("loan.board.request.q", `{"loan_id": "wrong"}`), "open conflict on rate_ppm")

	// One conflict ends with a corrected tape, and the other with a decision.
	put(r, servetest.Tenant, "tape.csv", header+row("wrong", "6.5%", "scan.pdf")+row("clean", "1%", ""))
	r.Dof("import.command", `{"key": "tape.csv"}`)
	r.Dof("conflict.command", `{"loan_id": "other", "tape_is_right": ["rate_ppm"], "reason": "the rate was modified"}`)
	r.Await(3, "loans WHERE status = 'active'")
	r.ExpectText("{60000,70000,65000}", "SELECT array_agg(rate_ppm ORDER BY id) FROM loans")
}

func TestEachFailureIsClassedAndSaysWhatToDo(t *testing.T) {
	t.Parallel()
	store := servetest.Start(t, s3.Start)
	r := servetest.New(t, store.Env())
	r.Serve("import.command", "ocr.command")
	testenv.Must(t, sandbox.SeedLoans(t.Context(), r.Pool, servetest.Tenant, "LN-1"))
	put(r, servetest.Tenant, "cut.pdf", typed(note("6%"))[:200])
	put(r, servetest.Tenant, "list.pdf", "/etc/hostname\n")
	put(r, servetest.Tenant, "large.pdf", strings.Repeat("x", 25<<20+1))
	put(r, servetest.Tenant, "large.csv", strings.Repeat("x", 64<<20+1))
	put(r, "rival", "theirs.pdf", typed(note("6%")))
	for key, reason := range map[string]string{
		"cut.pdf": "unreadable_document", "list.pdf": "unreadable_document", "large.pdf": "larger than 25 MiB",
		"theirs.pdf": "missing_object", "../rival/theirs.pdf": "bad_key",
	} {
		r.ExpectFailure(r.Sendf("ocr.command", `{"loan_id": "LN-1", "key": %q}`, key), reason)
	}
	r.ExpectFailure(r.Sendf("import.command", `{"key": "large.csv"}`), "larger than 64 MiB")
	r.ExpectFailure(r.Sendf("import.command", `{"key": "list.pdf"}`), "nothing was loaded")
	r.Expect(0, "failures WHERE outcome <> 'dlq'")

	put(r, servetest.Tenant, "tape.csv", header+row("LN-2", "6%", ""))
	store.SetFault(s3.Fault{CutAfter: len(header) + 20})
	r.ExpectFailure(r.Sendf("import.command", `{"key": "tape.csv"}`), "store_unavailable")
	r.AwaitReady("import.command.parking", 1)
}

func TestATapeOf100000RowsLoadsInFlatMemoryAndGoesOnAfterAKill(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	_, stop := r.Serve("import.command")
	stop()
	load := func(rows int, meanwhile func(*exec.Cmd) *exec.Cmd) (peakMB int64) {
		var tape strings.Builder
		tape.WriteString(header)
		for i := range rows {
			tape.WriteString(strings.Replace(row(fmt.Sprint(rows, "-", i), "6%", ""), "Street", strings.Repeat("Long ", 50), 1))
		}
		put(r, servetest.Tenant, "tape.csv", tape.String())
		pod := r.Process("serve", "--only", "import.command")
		testenv.Must(t, pod.Start())
		sent := r.Sendf("import.command", `{"key": "tape.csv"}`)
		pod = meanwhile(pod)
		defer func() { _, _ = pod.Process.Kill(), pod.Wait() }()
		for loaded := 0; loaded < rows; loaded += 5000 { // step by step, so that a slow machine does not run out of patience
			r.Await(1, "imports WHERE id = $1 AND loaded > $2", sent.MessageID, loaded)
		}
		r.Await(1, "imports WHERE id = $1 AND finished_at IS NOT NULL AND loaded = $2 AND refused = 0", sent.MessageID, rows)
		return testenv.PeakMegabytes(t, pod.Process.Pid)
	}
	small := load(5000, func(pod *exec.Cmd) *exec.Cmd { return pod })
	large := load(100_000, func(pod *exec.Cmd) *exec.Cmd {
		r.Await(1, "imports WHERE loaded >= 6000")
		_, _ = pod.Process.Kill(), pod.Wait()
		pod = r.Process("serve", "--only", "import.command")
		testenv.Must(t, pod.Start())
		return pod
	})
	if t.Logf("peaks of %d and %d MB", small, large); large > small+20 { // the tape has 33 MB
		t.Error("memory grows with the tape")
	}
	r.Expect(105_000, "loan_candidates")
}

func TestServicesAreUsedWhereConfiguredAndAModelIsNotTakenAtItsWord(t *testing.T) {
	t.Parallel()
	ocr, model := servetest.Start(t, documentapi.StartOCR), servetest.Start(t, documentapi.StartExtractor)
	r := servetest.New(t, ocr.Env(), model.Env(), config.Env{"EXTRACTOR_MODEL": "any"})
	r.Serve("ocr.command", "datapoint.command")
	testenv.Must(t, sandbox.SeedLoans(t.Context(), r.Pool, servetest.Tenant, "LN-1"))
	put(r, servetest.Tenant, noteKey, typed(nil))
	ocr.Answer("It bears interest at\n6.25% for 15 years.")
	model.Answer("```json\n" + `{"kind": "note", "datapoints": [
		{"field": "rate_ppm", "value": "6.25%", "page": 1, "quote": "interest at 6.25%", "confidence": 0.8},
		{"field": "amount_minor", "value": "$5.00", "page": 1, "quote": "a loan of $5.00", "confidence": 1},
		{"field": "term_months", "value": "30 years", "page": 1, "quote": "for 15 years", "confidence": 1},
		{"field": "term_months", "value": "15 years", "page": 2, "quote": "for 15 years", "confidence": 1},
		{"field": "mood", "value": "It", "page": 1, "quote": "It bears", "confidence": 1}]}` + "\n```")
	r.Dof("ocr.command", `{"loan_id": "LN-1", "key": %q}`, noteKey)
	r.Await(1, "loan_documents WHERE status = 'extracted'")
	r.ExpectText("(rate_ppm,62500,model,stand-in-1,service)", "SELECT (field, value, extractor, extractor_version, engine) FROM loan_datapoints, doc_text")

	model.Answer("Sorry, I cannot.")
	r.ExpectFailure(r.Sendf("datapoint.command", `{"loan_id": "LN-1", "key": %q}`, noteKey), "vendor_bad_reply")
}

func TestAnAnalysisRepliesOrIsPushedAndIsCancelledAtItsDeadline(t *testing.T) {
	t.Parallel()
	ocr := servetest.Start(t, documentapi.StartOCR)
	r := servetest.New(t, ocr.Env())
	server, _ := r.Serve("documents")
	put(r, servetest.Tenant, noteKey, typed(nil))
	publish := func(tenant, wait string) testenv.Result {
		return testenv.Run(t, r.Variables(), "publish", intake.AnalysisQueue, "--example", "--tenant", tenant, wait)
	}
	if late := publish(servetest.Tenant, "--wait=3s"); late.Code != exit.Failed || !strings.Contains(late.Stderr, "no reply came before the deadline") {
		t.Errorf("%+v", late)
	}
	r.Dof(intake.AnalysisQueue, `{"key": %q, "deadline": "2020-01-01T00:00:00Z"}`, noteKey)
	r.Await(2, "audits WHERE action = 'document.analysis_cancelled'")
	testenv.Eventually(t, "the call to be given up", func() bool { return ocr.Waiting.Load() == 0 })
	r.Expect(0, "failures")

	ocr.Answer(strings.Join(note("6%"), "\n"))
	r.ExpectParts(publish(servetest.Tenant, "--wait").Stdout, `"kind":"note"`, `"field":"rate_ppm","value":"60000"`)
	r.ExpectParts(publish("rival", "--wait").Stderr, "the request failed", "is not in the store")

	next := r.Listen(server, r.Token(servetest.Tenant, "viewer-1", token.Viewer), "documents/analysis", "documents")
	r.ExpectParts(next(), "joined")
	asked := r.Dof(intake.AnalysisQueue, `{"key": %q}`, noteKey)
	r.ExpectParts(next(), asked.MessageID, `"kind":"note"`)
	r.Expect(1, "outbox_messages WHERE routing_key = 'document.analyze.completed'")
}

func TestALoanThatWasPaidElsewhereIsBoardedAtItsBalanceAndDate(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Serve("import.command", "boarding", "servicing", "disbursement.command")
	put(r, servetest.Tenant, "tape.csv", `Loan #,Borrower Name,Orig Bal,Int Rate,Orig Term,First Pmt Date,Current Balance,Next Due Date,Escrow Bal,FICO
LN-1,Sample Borrower,200000.00,6%,360,2020-01-01,181000.00,2025-01-01,500.00,700
`)
	r.Dof("import.command", `{"key": "tape.csv"}`)
	r.ExpectText("{FICO}", "SELECT ignored_columns FROM imports")
	r.ExpectText(`["FICO"]`, "SELECT payload -> 'ignored_columns' FROM outbox_messages WHERE routing_key = 'import.completed'")
	r.ExpectFailure(r.Sendf("loan.board.request.q", `{"loan_id": "LN-1", "next_due_on": "2020-01-01"}`), "already has another next_due_on")
	r.Dof("loan.board.request.q", `{"loan_id": "LN-1"}`)
	r.Await(1, "outbox_messages WHERE payload ->> 'text' LIKE '%$1,199.10 is due on 2025-01-01%'")
	r.ExpectText("(61,18100000,0)", "SELECT (min(number), sum(principal_minor), min(balance_minor)) FROM loan_schedules")

	r.Dof("svc.cycle.tick.q", `{"cycle_date": "2025-01-17"}`)
	r.Await(1, "cycle_runs WHERE totalled_at IS NOT NULL AND late_fees_minor = 5996")
	r.Dof("disbursement.command", `{"payment_id": "P", "rail_reference": "R", "loan_id": "LN-1", "type": "check", "amount_minor": 119910,
		"currency": "USD", "received_on": "2025-01-01"}`)
	r.ExpectText("(18070590,0,50000)", "SELECT (principal, fees_receivable, escrow) FROM ledger_balances") // 905.00 of it is interest
}

func TestAWorkbookIsImportedAndItsLoanBoarded(t *testing.T) {
	t.Parallel()
	r := servetest.New(t)
	r.Serve("import.command", "boarding")
	for _, name := range []string{"openpyxl.xlsx", "two-tapes.xlsx"} {
		content, err := os.ReadFile("internal/tape/testdata/" + name)
		testenv.Must(t, err)
		put(r, servetest.Tenant, name, string(content))
	}
	r.ExpectFailure(r.Sendf("import.command", `{"key": "two-tapes.xlsx"}`), "give the import a sheet")
	r.Expect(0, "loan_candidates")
	r.Dof("import.command", `{"key": "two-tapes.xlsx", "sheet": "April"}`)
	r.Dof("import.command", `{"key": "openpyxl.xlsx"}`)
	r.Expect(2, "imports WHERE loaded = 2 AND refused = 0 AND ignored_columns = '{}'")
	r.ExpectText("{LN-1,LN-2,LN-3,LN-4}", "SELECT array_agg(id ORDER BY id) FROM loan_candidates")
	r.Dof("loan.board.request.q", `{"loan_id": "LN-2"}`)
	r.ExpectText(`("José Muestra",123450,61250,180,2025-03-15)`, "SELECT (borrower_name, amount_minor, rate_ppm, term_months, first_due_on) FROM loans")
}
