package mailer_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/dlqctl/dlqctl/internal/base/errtype"
	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/serve/mailer"
	"github.com/dlqctl/dlqctl/internal/serve/vendorapi"
	"github.com/dlqctl/dlqctl/internal/sim/sandbox/smtpbox"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func send(t *testing.T, env config.Env) error {
	clients, err := vendorapi.NewClients(nil, func(d time.Duration) time.Duration { return d }, slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	post, err := mailer.Open(env, clients)
	if err == nil {
		_, err = post.Send(t.Context(), vendorapi.Caller{}, mailer.Email{To: []string{"to@example.com"}, Subject: "s", Text: "t"})
	}
	return err
}

func TestEachFormOfTheURLSends(t *testing.T) {
	for _, start := range []func() (*smtpbox.Server, error){smtpbox.Start, smtpbox.StartImplicit, smtpbox.StartPlain} {
		server, err := start()
		testenv.Must(t, err)
		if err := send(t, server.Env()); err != nil || server.Accepted() != 1 {
			t.Errorf("%d accepted: %v", server.Accepted(), err)
		}
		server.Close()
	}
}

func TestWrongSettingsAreNamedAndAreNotTheMessagesFault(t *testing.T) {
	secure, err := smtpbox.Start()
	testenv.Must(t, err)
	defer secure.Close()
	plain, err := smtpbox.StartPlain()
	testenv.Must(t, err)
	defer plain.Close()
	good := secure.Env()["SMTP_URL"]
	for _, c := range [][3]string{
		{"SMTP_URL", testenv.WithLogin(good, "user", "hunter2"), "check the login in SMTP_URL"}, {"SMTP_CA", "", "certificate is not trusted"},
		{"SMTP_URL", strings.TrimSuffix(plain.Env()["SMTP_URL"], "?tls=none"), "STARTTLS"}, {"SMTP_URL", good + "?tls=none", "would expose"},
		{"SMTP_URL", "smtp://user:hunter2/x@127.0.0.1", "percent-encode"}, {"SMTP_FROM", "", "SMTP_FROM"},
	} {
		env := secure.Env()
		env[c[0]] = c[1]
		if err := send(t, env); err == nil || !strings.Contains(err.Error(), c[2]) || strings.Contains(err.Error(), "hunter2") || !errtype.Of(err).Setting && exit.Code(err) != exit.Usage {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}

func TestARefusalAtTheRecipientIsOursWhenItIsAboutUs(t *testing.T) {
	server, err := smtpbox.StartPlain()
	testenv.Must(t, err)
	defer server.Close()
	only := []string{"to@example.com"}
	for _, c := range []struct {
		smtpbox.Fault
		ours bool
	}{
		{smtpbox.Fault{Code: 553, Status: [3]int{5, 7, 1}, Recipients: only, Text: "<servicing@example.com>: Sender address rejected: not logged in"}, true},
		{smtpbox.Fault{Code: 450, Status: [3]int{4, 1, 8}, Text: "<servicing@example.com>: no such domain"}, true},
		{smtpbox.Fault{Code: 554, Status: [3]int{5, 7, 1}, Recipients: only, Text: "<to@example.com>: Relay access denied"}, true},
		{smtpbox.Fault{Code: 550, Text: "Sender verify failed"}, true},
		{smtpbox.Fault{Code: 550, Status: [3]int{5, 7, 60}, AfterData: true, Text: "may not send as this sender"}, true},
		{smtpbox.Fault{Code: 554, Status: [3]int{5, 7, 1}, Text: "Recipient address rejected: Access denied"}, true},
		{smtpbox.Fault{Code: 554, Status: [3]int{5, 7, 1}, Recipients: only, Text: "Recipient address rejected: Access denied"}, false},
		{smtpbox.Fault{Code: 550, Status: [3]int{5, 1, 1}, Text: `<"relay denied"@example.com>: Recipient address rejected: User unknown in relay recipient table`}, false},
	} {
		server.SetFaults(c.Fault)
		if err := send(t, server.Env()); err == nil || errtype.Of(err).Setting != c.ours || errtype.Of(err).Permanent == c.ours {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
