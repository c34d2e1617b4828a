package redact_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/dlqctl/dlqctl/internal/text/redact"
)

// What must be hidden stands between « and ».
var samples = []string{
	"no mailbox for «zoe.o'neil+loans@mail.example.co.uk».",
	"sent to '«zoë@müller.de»' and <«a@b.io»>",
	"GET /users?q=«zoe%40example.com»&page=2",
	`line one\n«zoe@example.com»`,
	"card «4111111111111111» declined", "card «4111 1111 1111 1111» 12 times", "«5500-0055-5555-5559»", "amex «3782 822463 10005»",
	"卡号«4111111111111111»无效",
	"ssn «123-45-6789»", "for «123-45-6789».", "SSN «123456789» is unknown",
	"call «+1 (415) 555-0134» or «+442079460958»", "call «(415) 555-0134», «415-555-0134» or «415.555.0134»",
	"to «DE89370400440532013000»", "to «GB82 WEST 1234 5698 7654 32» EUR",
	"account «12345678» is closed", "account number «000123456789» is closed", "routing number «021000021» fails its check",
	"dial amqp://app:«s3cr/et@x»@rabbit.example.com:5672/prod failed", "redis://:«hunter2»@cache:6379",
	"amqp://a:«one»@n1/v,amqp://a:«two»@n2/v",
	"Authorization: Bearer «abc.def.ghi»", "sent Bearer «9f8e7d6c5b4a» twice", "authorization=Basic «dXNlcjpwYXNz»",
	"jwt «eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln» expired", "key «sk_live_" + "abcdefghijklmnop» is revoked",
	"«-----BEGIN RSA PRIVATE" + " KEY-----\nMIIB\n-----END RSA PRIVATE KEY-----» is bad",
	"host=db password=«swordfish» dbname=x", "password: «swordfish»", "PGPASSWORD=«a#b$c»", "?api_key=«abc»&x=1", "Password = '«a b»';",
	`{"password": "«a \"quoted\" one»", "loan_id": "7"}`, `{"cardNumber":«1234», "n": 1}`, `{'access_token': '«abc»'}`,
	`{\"secret\":\"«a b»\",\"n\":1}`, `{"credentials": {«"user": "a}", "pin": 1»}, "n": 1}`, `{"password": "«cut sho»`,
	`{:password=>"«x y»"}`, `s:8:\"password\";s:7:\"«hunter2»\";`,
	"<Ssn>«123456789»</Ssn><Amount>5</Amount>", `<a:Password type="x">«<![CDATA[p<w]]>»</a:Password>`,
	"phone: «415 555 0134» is busy", "phone=«(020) 7946 0958»", `"account": "«12345678»"`,
	"Key (tax_id)=(«12-3456789») already exists",
	"to «de89370400440532013000» or «gb82 west 1234 5698 7654 32» today", "driving licence «MORGA753116SM9IJ»", "holder of «MORGA753116SM9IJ»",
	"driver's license «D1234567» expired", "drivers license number «A12345678»", "driving_licence=«B072RRE2I55»",
	"user=app pass=«hunter» pw: «x1» DB_PASS=«a»", `[{"name":"password","value":"«x»"},{"name":"colour","value":"red"}]`,
	`{\"Key\": \"api_key\", \"Value\": \"«x»\"}`, `<add key="pw" value="«x»"/>`,
	"AccountName=shop;AccountKey=«Zm9v+YmFy==»;EndpointSuffix=core", "?sv=2024&sig=«a%2Bb»&sp=r", "&X-Amz-Signature=«0f3a»", "/maps?key=«AIzaSy1»&q=2",
	"Customer(firstName=«Zoë», last_name=«De Vries», street=«12 High Street», city=Leeds)", `{"birthday":"«1990-01-02»","address":"«1 Rue X»"}`,
	"Detail: Failing row contains («7, Zoe (ms), null, a)b»). (SQLSTATE 23502)", "Failing row contains («7, Zo…»", "Failing row contains («1, :(»).\nat x",
	"invalid token: '«abc123»'", "message_id=<1@mail.example.com> to «zoe@example.com»",

	// Nothing to hide.
	"logo@2x.png icon@3x.webp", "unexpected token: '<'", "Unexpected token: 'foo'", "bad token: '}'", "password: required", "password: must not be blank",
	"page_token=abc1 nextPageToken=x9 max_tokens=100 key=order.placed address=10.0.0.1:5432 username=app", "de89370400440532013001 ab12cdef0123456789abcdef01234567",
	`{"correlation_id":"4111111111111111","messageId":"m1@b.example.com"}`, "correlation id 4111111111111111",
	"01J8ZQ4V7K3M9X2B5N6P8R0T1W 4111aaaa-1111-4111-8111-111111111111 41111111-1111-1111-1111-111111111111",
	"at 2026-12-21T12:25:24.123456+01:00, 1766319924123, 1766319924123456, 20261221122524, 2026-12-21 12:25:24 +0000",
	"amount 1,234.50 or $200000.00 or +12345678.90 or 0.4111111111111111 or 132910",
	"loan 1002345678, LN-2024-000123, loan number 4111111111111111, loan_id=5500005555555559, 4111111111111112",
	"dlqctl@1.2.0 celery@worker1 Foo@1b2c3d http://host:8080/a/b 10.0.0.1:5432",
	"send email: connection refused", "send email: 550 mailbox unavailable", "refresh token: expired", "the bearer of the note",
	`{"password": null, "email_verified": true, "token_count": 3, "account": "escrow", "account_id": "12345678"}`,
	"idempotency_key=abc routing_key=payment.ach.received", "<email> is required", "Net::SMTP::Password::Error",
}

func TestTextHidesPersonalDataAndNothingElse(t *testing.T) {
	for _, sample := range samples {
		var want strings.Builder
		for part := range strings.SplitSeq(sample, "»") {
			before, _, isHidden := strings.Cut(part, "«")
			if want.WriteString(before); isHidden {
				want.WriteString(redact.Mask)
			}
		}
		if got := redact.Text(unmarked(sample)); got != want.String() {
			t.Errorf("%s\n became %s", sample, got)
		}
	}
}

func unmarked(sample string) string { return strings.NewReplacer("«", "", "»", "").Replace(sample) }

func TestFieldGoesByTheNameInAnyCaseStyle(t *testing.T) {
	for _, name := range strings.Fields(`password Password DB_PASSWORD userpassword apiKey X-API-Key APIKey clientSecret Authorization
		email emailAddress borrower_email to.email phone_number phone2 SSN borrowerSSN taxId tax_id card_number cardNumber cvv
		account_number routingNumber iban dateOfBirth argsrepr kwargsrepr password_confirmation session_id
		first_name lastName surname full_name customer_name cardHolderName customer.name body.users.0.name street street2 address_line_1
		billing_address.line1 birthday birth_date driving_licence driversLicenseNumber pass pw smtp_pass AccountKey sig credentials.user`) {
		if got := redact.Field(name, "plain"); got != redact.Mask {
			t.Errorf("%s shows %q", name, got)
		}
	}
	for _, name := range strings.Fields(`id loan_id loan_number amount_minor tenant_id idempotency_key routing-key email_template_id
		token_count phone_type company shipping spin MT-Scheduling-TokenId account card_brand page_token idempotency_token max_tokens
		tax_code email_subject secret_name name file_name queue.name items.0.name username bypass pass_count boarding_pass address city`) {
		if got := redact.Field(name, "plain"); got != "plain" {
			t.Errorf("%s is hidden", name)
		}
	}
	for _, c := range [][3]string{
		{"loan_number", "4111111111111111", "4111111111111111"}, {"note", "4111111111111111", redact.Mask},
		{"user_id", "zoe@example.com", redact.Mask}, {"account", "12345678", redact.Mask}, {"password", "", ""},
		{"message_id", "zoe.smith@example.com", redact.Mask},
		{"message_id", "<1@mail.example.com>", "<1@mail.example.com>"}, {"X-Correlation-ID", "4111111111111111", "4111111111111111"},
	} {
		if got := redact.Field(c[0], c[1]); got != c[2] {
			t.Errorf("Field(%q, %q) = %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestSettingsWidenAndNarrowTheMasks(t *testing.T) {
	redact.Configure([]string{" member ref", "body.ship.city", "größe", "4", "correlation_id", "both"}, []string{"EMAIL", "auth.token", "both", ""})
	defer redact.Configure(nil, nil)
	for name, hidden := range map[string]bool{
		"memberRef": true, "X-Member-Ref": true, "ship.city": true, "Größe": true, "4": true, "correlation_id": true, "both": true, "member_ref.a": true,
		"password": true, "token": true, "city": true, "email": false, "work_email": false, "credentials.email": false, "auth.token": false,
	} {
		if got := redact.Field(name, "a@b.io"); (got == redact.Mask) != hidden {
			t.Errorf("%s shows %q", name, got)
		}
	}
	if got := redact.Field("city", "Köln") + redact.Text(` member_ref: abc email=a@b.io "email":{"pin":1} c@d.io`); got != `Köln member_ref: ••• email=a@b.io "email":{"pin":•••} •••` {
		t.Errorf("got %s", got)
	}
}

func TestFindGivesOrderedSpansWithinAnyText(t *testing.T) {
	piece := rapid.Custom(func(t *rapid.T) string {
		sample := unmarked(rapid.SampledFrom(samples).Draw(t, "sample"))
		from := rapid.IntRange(0, len(sample)).Draw(t, "from")
		return sample[from:rapid.IntRange(from, len(sample)).Draw(t, "to")]
	})
	rapid.Check(t, func(t *rapid.T) {
		checkSpans(t, strings.Join(rapid.SliceOf(piece).Draw(t, "pieces"), ""))
	})
}

func FuzzFind(f *testing.F) {
	for _, sample := range samples {
		f.Add(unmarked(sample))
	}
	f.Fuzz(func(t *testing.T, text string) { checkSpans(t, text) })
}

func checkSpans(t rapid.TB, text string) {
	end := 0
	for _, span := range redact.Find(text) {
		if span.From < end || span.To <= span.From || span.To > len(text) {
			t.Fatalf("span %v after %d in %q", span, end, text)
		}
		end = span.To
	}
}

// Text that repeats the start of a pattern must not take quadratic time.
func BenchmarkText(b *testing.B) {
	for _, unit := range []string{"loan 17 failed: timeout. ", "a@", "a://", "<password ", `card="`, "1 ", "email: a", "bearer ", "pin=null", `\`, "+1", `msg_id="`, "address=(", "Failing row contains (", "value="} {
		text := strings.Repeat(unit, 256<<10/len(unit))
		b.Run(unit, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				redact.Text(text)
			}
		})
	}
}
