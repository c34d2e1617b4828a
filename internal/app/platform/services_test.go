//go:build services

package platform_test

import (
	"crypto/rand"
	"fmt"
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/infra/config"
	"github.com/dlqctl/dlqctl/internal/test/servetest"
	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

// ordinary is a rig on PostgreSQL 18 whose owner may not even create roles, after an administrator did as migrate asked.
func ordinary(t *testing.T, settings ...config.Env) *servetest.Rig {
	server := testenv.StartPostgres(t)
	if version := server.Count("SELECT current_setting('server_version_num')::int / 10000"); version != 18 {
		t.Fatalf("this is PostgreSQL %d; run scripts/services-check.sh", version)
	}
	server.AddLogin("servicer", "")
	server.Exec("CREATE DATABASE loans OWNER servicer")
	r := servetest.On(t, &testenv.Env{Broker: testenv.NewBroker(t), Database: server.As("servicer", "loans")}, settings...)
	_, statements, _ := strings.Cut(testenv.Run(t, r.Environ(), "migrate").Stderr, "again:")
	server.Exec(statements)
	if result := testenv.Run(t, r.Environ(), "migrate"); result.Code != 0 {
		t.Fatalf("%+v", result)
	}
	return r
}

// daemon runs a server and its children until the test ends, and waits for its port.
func daemon(t *testing.T, address string, environ []string, program string, args ...string) {
	command := exec.Command(program, args...)
	command.Env, command.Stdout, command.Stderr = environ, t.Output(), t.Output()
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	testenv.Must(t, command.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
		_ = command.Wait()
	})
	testenv.Eventually(t, program+" to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

func TestRealMinIOTakesTheTrailUnderLockOrTheStartNamesWhatIsMissing(t *testing.T) {
	bin, home, address, secret := os.Getenv("DLQCTL_DEV_MINIO_BIN"), t.TempDir(), testenv.FreeAddress(t), rand.Text()
	daemon(t, address, []string{"HOME=" + home, "MINIO_ROOT_USER=admin", "MINIO_ROOT_PASSWORD=" + secret, "MINIO_UPDATE=off", "MINIO_BROWSER=off"},
		bin+"/minio", "server", "--quiet", "--address", address, home+"/data")
	client := func(args ...string) *exec.Cmd {
		command := exec.Command(bin+"/mc", args...)
		command.Env = []string{"HOME=" + home, "PATH=" + os.Getenv("PATH"), "MC_HOST_store=http://admin:" + secret + "@" + address}
		return command
	}
	mc := func(args ...string) string {
		out, err := client(args...).CombinedOutput()
		if err != nil {
			t.Fatalf("mc %s: %v: %s", args, err, out)
		}
		return string(out)
	}
	testenv.Eventually(t, "a bucket", func() bool { return client("mb", "--with-lock", "store/files").Run() == nil })
	r := ordinary(t, config.Env{"BLOB_URL": "s3://files/loans", "BLOB_S3_ENDPOINT": "http://" + address, "BLOB_S3_REGION": "us-east-1", "BLOB_S3_SECRET_KEY": secret})
	documented := []string{"GetBucketObjectLockConfiguration", "PutObjectRetention", "PutObject", "ListBucket", "GetObject"}
	loginWithout := func(missing string) {
		name, allowed := "without-"+missing, ""
		for _, action := range documented {
			if action != missing {
				allowed += `,"s3:` + action + `"`
			}
		}
		policy := filepath.Join(home, name+".json")
		testenv.Must(t, os.WriteFile(policy, fmt.Appendf(nil, `{"Version": "2012-10-17", "Statement": [
			{"Effect": "Allow", "Action": [%s], "Resource": ["arn:aws:s3:::files", "arn:aws:s3:::files/*"]}]}`, allowed[1:]), 0o600))
		mc("admin", "user", "add", "store", name, secret)
		mc("admin", "policy", "create", "store", name, policy)
		mc("admin", "policy", "attach", "store", name, "--user", name)
		r.Settings["BLOB_S3_ACCESS_KEY"] = name
	}
	for _, missing := range documented {
		loginWithout(missing)
		result := testenv.Run(t, r.Variables(), "serve", "--only", "audit")
		if r.ExpectParts(result.Stderr, "s3:"+missing); result.Code != exit.Usage {
			t.Errorf("%+v", result)
		}
	}

	// With temporary keys, as a role has.
	loginWithout("nothing")
	temporary, err := credentials.NewSTSAssumeRole("http://"+address, credentials.STSAssumeRoleOptions{AccessKey: "without-nothing", SecretKey: secret})
	testenv.Must(t, err)
	keys, err := temporary.GetWithContext(nil)
	testenv.Must(t, err)
	maps.Copy(r.Settings, config.Env{
		"BLOB_S3_CREDENTIALS": "chain", "BLOB_S3_ACCESS_KEY": "", "BLOB_S3_SECRET_KEY": "", "AWS_EC2_METADATA_DISABLED": "true",
		"AWS_ACCESS_KEY_ID": keys.AccessKeyID, "AWS_SECRET_ACCESS_KEY": keys.SecretAccessKey, "AWS_SESSION_TOKEN": keys.SessionToken,
	})
	r.Serve("payments", "audit")
	pay(r)
	testenv.Eventually(t, "the trail", func() bool { return r.Count("SELECT count(*) FROM audits WHERE action = 'trail.stored'") > 0 })
	r.ExpectParts(mc("retention", "info", "store/files/loans/acme/"+r.Text("SELECT min(target_id) FROM audits WHERE action = 'trail.stored'")), "GOVERNANCE")
	testenv.Eventually(t, "the heads", func() bool {
		return strings.Contains(testenv.Run(t, r.Variables(), "audit", "verify").Stdout, "agree with the heads stored at")
	})
}

// startPostfix returns the address of a server that discards what it accepts.
func startPostfix(t *testing.T, rules string) string {
	root, address := os.Getenv("DLQCTL_DEV_POSTFIX"), testenv.FreeAddress(t)
	folder, err := os.MkdirTemp("", "dlqctl-postfix") // its own user may not enter t.TempDir
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, os.RemoveAll(folder)) })
	libraries, _ := filepath.Glob(root + "/usr/lib/*")
	setup := exec.Command("sh", "-ec", `chmod 755 .
		mkdir -p data queue/pid && cd queue && mkdir active bounce corrupt defer deferred flush hold incoming maildrop private public trace
		chown mail ../data * && chown root pid && cd ..
		cat >main.cf <<-END
		compatibility_level = 3.6
		myhostname = mail.example.com
		mydestination =
		mynetworks = 127.0.0.1/32
		inet_interfaces = 127.0.0.1
		inet_protocols = ipv4
		alias_maps =
		smtpd_peername_lookup = no
		default_transport = discard
		relay_transport = discard
		local_transport = discard
		mail_owner = mail
		setgid_group = news
		queue_directory = $PWD/queue
		data_directory = $PWD/data
		meta_directory = $PWD
		daemon_directory = $1/usr/lib/postfix/sbin
		import_environment = MAIL_CONFIG LD_LIBRARY_PATH
		$3
		END
		touch dynamicmaps.cf
		cat >master.cf <<-END
		$2 inet n - n - - smtpd
		cleanup unix n - n - 0 cleanup
		qmgr unix n - n 300 1 qmgr
		rewrite unix - - n - - trivial-rewrite
		bounce unix - - n - 0 bounce
		defer unix - - n - 0 bounce
		discard unix - - n - - discard
		anvil unix - - n - 1 anvil
		proxymap unix - - n - - proxymap
		END
		touch -d '1 minute ago' *.cf`, "setup", root, address, rules)
	setup.Dir = folder
	if out, err := setup.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	daemon(t, address, []string{"LD_LIBRARY_PATH=" + strings.Join(libraries, ":")}, root+"/usr/lib/postfix/sbin/master", "-c", folder, "-d")
	return address
}

func TestRealPostfixPausesUsForOurFaultsAndDeadLettersOnlyForARecipients(t *testing.T) {
	const queue, notices = "notifications.email", 13
	r := ordinary(t, config.Env{"SMTP_FROM": "servicing@example.com"})
	r.Loans(tenant, "LN-1")
	notify := func() { r.Sendf(queue, `{"loan_id": "LN-1", "kind": "welcome", "subject": "s", "text": "t"}`) }
	serve := func(rules string) (log fmt.Stringer, stop func()) {
		r.Settings["SMTP_URL"], log = "smtp://"+startPostfix(t, rules)+"?tls=none", r.KeepLog()
		_, stop = r.Serve(queue)
		return log, stop
	}
	for rules, says := range map[string]string{
		"smtpd_sender_restrictions = check_sender_access inline:{servicing@example.com=REJECT}": "Sender address rejected",
		"smtpd_client_restrictions = reject":                                                    "Client host rejected",
		"smtpd_relay_restrictions = reject_unauth_destination":                                  "Relay access denied",
		"smtpd_relay_restrictions = reject":                                                     "every recipient",
	} {
		log, stop := serve(rules)
		for range notices {
			notify()
		}
		testenv.Eventually(t, "ten refusals", func() bool { return strings.Contains(log.String(), `"state":"open"`) })
		r.ExpectParts(log.String(), "paused", says, "SMTP_FROM")
		stop()
	}
	_, stop := serve("")
	r.Await(4*notices, "notifications WHERE outcome = 'sent'")
	r.Expect(0, "failures")
	stop()

	serve("smtpd_recipient_restrictions = check_recipient_access inline:{borrower@example.com=REJECT}")
	notify()
	r.AwaitReady(queue+".dlq", 1)
	r.Expect(1, "failures WHERE error_type = 'smtp_refused'")
}
