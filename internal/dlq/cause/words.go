package cause

import (
	"strings"
	"sync"
)

// sense is what the lexer knows of a word. A word that it does not know is likely to be data.
type sense uint8

const (
	fault   sense = 1 << iota // says what went wrong, and so is never a variable
	common                    // is ordinary in errors, and so is weak evidence of one
	naming                    // comes before the name of something in a schema or a program
	measure                   // belongs to the number before it
	linking                   // may stand inside a name
)

const faultWords = `abort aborted absent already ambiguous bad blocked broken busy cancel canceled cancelled cannot can't closed conflict corrupt corrupted
couldn't crashed deadline deadlock declined denied deprecated didn't disabled disconnected doesn't duplicate empty eof error errors exceed exceeded exceeds exception
exhausted exists expected expired fail failed failure fatal forbidden frozen illegal inactive incompatible incomplete incorrect insufficient interrupted invalid
isn't killed locked malformed mismatch missing must negative nil no none not null overflow overloaded panic refused rejected required reset revoked stale
suspended terminated throttled timed timeout too truncated unable unauthenticated unauthorized unavailable undefined unexpected unhandled unimplemented unknown
unprocessable unreachable unrecognized unsupported untrusted violates violation wrong nan
eacces eaddrinuse eaddrnotavail eagain eai ebusy econnaborted econnrefused econnreset eexist ehostunreach einval eio eisdir emfile enetunreach enoent enomem
enospc enotdir enotfound eperm epipe eproto erofs esockettimedout etimedout sigabrt sigkill sigsegv sigterm`

const commonWords = `a about accept access account acquire action active add address after again against age agent all allocate allow amount an and answer any api app
application apply approve archive are argument array as assert asset assign at attach attachment attempt attribute audit auth authenticate authentication
authorization authorize available backend balance bank basket batch be because been before begin bill billing bind birth blob body book booking bool boolean borrower both
bound branch broker bucket buffer build but by byte cache calculate call callback campaign can capacity capture card carrier cart cast catalog category certificate change
channel char character charge check checkout checksum city claim class client close cluster code collection column command comment commit company complete compute
condition config configuration confirm connect connection constraint consume consumer contact contain content context contract conversion convert copy could count
country coupon create credential credit currency current cursor customer data database date day db deal debit decimal decode decrypt default delete deliver
delivery deposit describe description deserialize destination detail device dial dict did directory discount disk dispatch dispute dns do document does domain double down
download driver due during each element email employee enable encode encrypt end endpoint entity entry enum event exchange execute execution exist exit export
external false fee fetch field file filter find first flag float flush folder for foreign form format found fraud from full function gateway generate get given got
group handle handler handshake has hash have header high host hour http id identifier identity image import in index init initialize input insert instance int integer
interest internal into inventory invoice invoke is issue it item its job json key kind label language large last lease ledger length level limit line link list load loan
locale location lock log login long lookup low mail mailbox manager many map mapping marshal match max maximum member memory merchant merge message metadata method min
minimum mode model module month more name network new next node notification notify now number object of off offset old on one only open operation option or order
organization origin out output over owner package page paid parameter parent parse partition partner password path pay payee payer payload payment payout peer
pending permission persist phone pipe plan policy pool port position post postal postcode price primary print priority process processor product profile project property protocol
provider proxy publish put quantity query queue quota quote range rate reach read ready reason receipt receive recipient record ref reference refresh refund region
register relation release remote remove render reply report repository request reservation reserve resolve resource response result retry return role rollback route row
rule run save scan schedule schema scope search secret select send sender serialize server service session set setting settle settlement ship shipment short
should sign signature size sku slow small sms socket source sql ssl stack start state statement status step stock stop storage store str stream street string struct
subject submit subscription such sum supplier support sync syntax system table tag target task tax tcp template tenant text than that the this thread ticket time
timestamp title tls to token topic total transaction transfer transform transport true try type unique unit unmarshal until up update upload upstream uri url use user
username uuid valid validate validation value variable vendor verify version volume voucher wait wallet warehouse was webhook weight were when while will with
within without worker write xml year yet zero zip zone`

var senses = sync.OnceValue(func() map[string]sense {
	all := map[string]sense{}
	for s, words := range map[sense]string{
		fault:  faultWords,
		common: commonWords,
		naming: "field column property properties attribute table relation constraint method function class type module named header " +
			"parameter argument schema index reading setting variable bean keyerror",
		measure: "b kb mb gb tb kib mib gib tib byte bytes ns us ms s sec secs second seconds millis millisecond milliseconds " +
			"min mins minute minutes h hour hours day days",
		linking: "van von der den de del della di da dos du la le el al bin ibn ten ter",
	} {
		for word := range strings.FieldsSeq(words) {
			all[word] |= s
		}
	}
	return all
})

// senseOf looks a word up in any case, and knows it with the usual endings.
func senseOf(word string) sense {
	var buffer [24]byte
	if len(word) >= len(buffer) {
		return 0
	}
	lower := append(buffer[:0], word...)
	for i, c := range lower {
		if isUpper(c) {
			lower[i] |= 0x20
		}
	}
	all := senses()
	if s := all[string(lower)]; s != 0 {
		return s
	}
	for _, ending := range [...]string{"s", "d", "ed", "es", "ing"} {
		if stem := len(lower) - len(ending); stem > 2 && string(lower[stem:]) == ending {
			if s := all[string(lower[:stem])] | all[string(append(lower[:stem:stem], 'e'))]; s&(common|fault) != 0 {
				return common
			}
		}
	}
	return 0
}

// senseOfParts reads a phrase, or a name such as CARD_DECLINED or customerId. It is a fault if any part is, and common if all are.
func senseOfParts(text string) sense {
	all, some := common, sense(0)
	for from := 0; from < len(text); {
		to := from
		for isUpper(at(text, to)) {
			to++
		}
		for isLower(at(text, to)) || at(text, to) >= 0x80 {
			to++
		}
		if to == from {
			from++
			continue
		}
		s := senseOf(text[from:to])
		all, some, from = all&s, some|s&fault, to
	}
	return all | some
}

// The ports of well-known services name what could not be reached, however many there are.
func isServicePort(port string) bool {
	switch port {
	case "25", "53", "389", "587", "1433", "1521", "3306", "5432", "5671", "5672", "6379", "9042", "9092", "9200", "11211", "27017":
		return true
	}
	return false
}

func isFileEnding(ending string) bool {
	switch ending {
	case "csv", "json", "jsonl", "xml", "pdf", "txt", "png", "jpg", "jpeg", "gif", "zip", "gz", "xlsx", "xls", "docx", "log", "tmp", "dat", "bin",
		"parquet", "html", "yaml", "yml", "mp4", "lock":
		return true
	}
	return false
}
