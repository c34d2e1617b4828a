package deadletter

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

// With Symfony's JSON serializer each kind of stamp is a header that holds a JSON array, oldest first.
const (
	stampPrefix     = `X-Message-Stamp-Symfony\Component\Messenger\Stamp\`
	errorStamp      = stampPrefix + "ErrorDetailsStamp"
	failureStamp    = stampPrefix + "SentToFailureTransportStamp"
	redeliveryStamp = stampPrefix + "RedeliveryStamp"
	delayStamp      = stampPrefix + "DelayStamp"
)

// stamp has the fields of all the stamps that we read.
type stamp struct {
	ExceptionClass, ExceptionMessage string
	OriginalReceiverName             string
	RetryCount                       int64
	RedeliveredAt                    string
	FlattenException                 struct {
		TraceAsString string `json:"trace_as_string"`
	}
}

// PHP's own serializer, Symfony's default, keeps the stamps in the body, with slashes added; as base64 if that is not UTF-8.
const phpEnvelope = `O:36:\"Symfony\\Component\\Messenger\\Envelope\"`

var phpEnvelope64 = []byte(base64.StdEncoding.EncodeToString([]byte(phpEnvelope[:len(phpEnvelope)/3*3])))

func isSymfony(m broker.Message) bool {
	return has(m, errorStamp) || has(m, failureStamp) || has(m, redeliveryStamp) ||
		bytes.HasPrefix(m.Body, []byte(phpEnvelope)) || bytes.HasPrefix(m.Body, phpEnvelope64)
}

func refineSymfony(report *Report, _ string, m broker.Message) {
	stamps, inBody := stampsInBody(m.Body)
	for _, header := range []string{redeliveryStamp, errorStamp, failureStamp} {
		var some []stamp
		decodeLoosely([]byte(m.Header(header)), &some)
		stamps = append(stamps, some...)
	}
	transport := ""
	for _, s := range stamps {
		if s.ExceptionClass != "" || s.ExceptionMessage != "" {
			report.Error, report.ErrorType, report.Stack = s.ExceptionMessage, s.ExceptionClass, s.FlattenException.TraceAsString
		}
		report.Attempts = max(report.Attempts, count(s.RetryCount)+1)
		report.setTime(s.RedeliveredAt)
		transport = cmp.Or(s.OriginalReceiverName, transport)
	}
	if transport == "" {
		return
	}
	// The broker's records are those of Symfony's delay queues, which say nothing of the first route.
	report.Exchange, report.RoutingKey, report.HasRoute = "", "", false
	var warnings []string
	if report.Origin = retriedIn(report.Deaths, transport); report.Origin == "" {
		report.Origin = transport
		warnings = append(warnings, fmt.Sprintf("Symfony records the transport, %q, not the queue; if its queue has another name, redrive with --to", transport))
	}
	if inBody {
		warnings = append(warnings, "its stamps are in the PHP-serialized body, so if it fails again Symfony drops it "+
			"and does not return it to the failure transport; fix the cause first, or use messenger:failed:retry")
	}
	report.Warning = strings.Join(warnings, "; ")
}

var delayQueueName = regexp.MustCompile(`^delay_(.+)_\d+_retry$`)

// retriedIn reads the queue out of delay_<exchange>_<queue>_<milliseconds>_retry, where that can be done in one way only.
func retriedIn(deaths []Death, transport string) string {
	for _, d := range deaths {
		match := delayQueueName.FindStringSubmatch(d.Queue)
		if match == nil {
			continue
		}
		names := match[1]
		switch half := names[:len(names)/2]; {
		case names == half+"_"+half:
			return half
		case strings.Count(names, "_") == 1:
			return names[strings.IndexByte(names, '_')+1:]
		case strings.HasSuffix(names, "_"+transport):
			return transport
		}
	}
	return ""
}

var phpProperty = regexp.MustCompile(`Stamp\x00(exceptionClass|exceptionMessage|originalReceiverName|retryCount)";[si]:(\d+)`)

func stampsInBody(body []byte) (stamps []stamp, found bool) {
	if bytes.HasPrefix(body, phpEnvelope64) {
		body, _ = base64.StdEncoding.AppendDecode(nil, body)
	}
	if !bytes.HasPrefix(body, []byte(phpEnvelope)) {
		return nil, false
	}
	serialized := stripSlashes.Replace(string(body))
	var last stamp
	for _, at := range phpProperty.FindAllStringSubmatchIndex(serialized, -1) {
		n := count(serialized[at[4]:at[5]])
		value := strings.TrimPrefix(serialized[at[1]:], `:"`)
		value = value[:min(n, len(value))]
		switch serialized[at[2]:at[3]] {
		case "exceptionClass":
			last.ExceptionClass = value
		case "exceptionMessage":
			last.ExceptionMessage = value
		case "originalReceiverName":
			last.OriginalReceiverName = value
		default:
			last.RetryCount = max(last.RetryCount, int64(n))
		}
	}
	return []stamp{last}, true
}

var stripSlashes = strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\'`, `'`, `\0`, "\x00")
