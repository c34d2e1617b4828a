package redact

import (
	"bytes"
	"strings"
	"sync"
)

// class is what a field's name says of its value.
type class uint8

const (
	ordinary   class = iota
	identifier       // an id or an amount: its digits are no card number
	ownID            // the id of a message or a trace, which may look like anything
	shown            // what the user never wants masked
	postal           // "address" may hold a street to hide, or a host
	numbered         // "account" may hold a number to hide, or a word such as "escrow"
	personal
	secret
	password
)

const minAccountDigits = 6

// shows reports whether no pattern may touch a value. An id with an @ has digits or signs, where a person's address has only words.
func (c class) shows(value string) bool {
	if c != ownID {
		return c == shown
	}
	local, _, isAddress := strings.Cut(value, "@")
	return !isAddress || strings.ContainsAny(local, "0123456789<-=$:")
}

func (c class) hides(value string) bool {
	switch c {
	case numbered:
		digits := countDigits(value)
		return digits >= minAccountDigits && strings.Trim(value, "0123456789 -") == "" && len(value) <= 30
	case postal:
		return strings.Contains(strings.TrimSpace(value), " ")
	}
	return c >= personal
}

// vocabulary has names in lower case, with their words joined.
type vocabulary struct {
	// anywhere count in any part of a name, as email does in email_backup. Those in atEnd count only as its end.
	anywhere, atEnd map[string]class
	// harmless endings look sensitive and are not.
	harmless map[string]bool
	// A name that ends in a qualifier is about the sensitive thing and does not hold it, as email_status.
	qualifiers, secretQualifiers map[string]bool
}

var names = sync.OnceValue(func() *vocabulary {
	const people = "customer user borrower coborrower applicant person contact recipient receiver sender holder cardholder card owner " +
		"payer payee beneficiary debtor creditor buyer patient employee member guest passenger driver author client billing shipping " +
		"billto shipto subscriber student guarantor spouse"
	return &vocabulary{
		anywhere: byName(map[class]string{
			password: "password passwords passwd pwd passphrase passcode",
			secret: "secret secrets token tokens jwt authorization cookie cookies credential credentials sessionid connectionstring " +
				"otp pin cvv cvc securitycode argsrepr kwargsrepr apikeys " +
				joinEach("api access private signing encryption session account subscription master auth shared hmac", "key"),
			personal: "email emails emailaddress phone phones phonenumber telephone tel mobile cellphone fax msisdn " +
				"cardnumber cardno cardnum ccnumber ccnum creditcard debitcard pan iban " +
				"accountnumber accountno accountnum acctnumber acctno acctnum bankaccount routingnumber sortcode " +
				"ssn socialsecurity socialsecuritynumber tin itin ein taxid taxnumber fiscalcode taxpayerid vatnumber vatid nationalid " +
				"passport dob dateofbirth birthdate birthday birthplace placeofbirth surname forename nameoncard " +
				"street streetaddress streetname addressline housenumber " +
				joinEach("first last middle given family maiden full legal birth", "name") +
				joinEach("driver drivers driving", "license licence"),
			numbered:   "account acct card routing aba",
			identifier: "id ids uuid amount minor cents total balance timestamp loan loannumber order ordernumber invoice invoicenumber reference",
		}),
		atEnd: byName(map[class]string{
			password: "pass pw",
			secret:   "sig signature",
			personal: "fname lname born bornon bornat cardholder accountholder dlnumber licencenumber licensenumber " + joinEach(people, "name"),
			postal:   "address addr",
			ownID:    joinEach("message msg correlation causation conversation request trace span", "id") + "messageuuid traceparent idempotencykey",
		}),
		harmless: set(joinEach("page next nextpage continuation pagination paging cursor sync resume idempotency idempotence dedup "+
			"deduplication cancellation fencing lock unexpected", "token") +
			joinEach("max min total num input output prompt completion cached reasoning used remaining", "tokens") +
			joinEach("boarding first second single multi day season render", "pass") +
			joinEach("method function type", "signature")),
		qualifiers: set("id ids uuid count type kind status state at template provider enabled verified sent " +
			"required length ttl expiry expires version error amount minor url subject domain format limit used"),
		secretQualifiers: set("name names arn path file policy scope algorithm"),
	}
})

func joinEach(firsts, lasts string) (joined string) {
	for first := range strings.FieldsSeq(firsts) {
		for last := range strings.FieldsSeq(lasts) {
			joined += first + last + " "
		}
	}
	return joined
}

func set(list string) map[string]bool {
	words := map[string]bool{}
	for word := range strings.FieldsSeq(list) {
		words[word] = true
	}
	return words
}

func byName(lists map[class]string) map[string]class {
	classes := map[string]class{}
	for c, list := range lists {
		for name := range strings.FieldsSeq(list) {
			classes[name] = c
		}
	}
	return classes
}

const maxNameBytes = 64

func classOf(name string) class {
	if c, found := configuredClass(name); found {
		return c
	}
	var letters [maxNameBytes]byte
	var bounds [maxNameBytes + 1]uint8
	joined, starts := splitWords(name[max(0, len(name)-maxNameBytes):], letters[:0], bounds[:0])
	words, v := len(starts)-1, names()
	best := ordinary
	for first := range words {
		ending := joined[starts[first]:]
		if v.harmless[string(ending)] {
			return ordinary
		}
		// A username is a login, but user.name is a person's.
		if c := v.atEnd[string(ending)]; c > best && !isLogin(name, ending) {
			best = c
		}
		for last := first; last < min(first+3, words); last++ {
			c := v.anywhere[string(joined[starts[first]:starts[last+1]])]
			if c > best && (last == words-1 || (c >= personal && !v.qualifies(joined[starts[words-1]:], c))) {
				best = c
			}
		}
	}
	// These are also written without any break, as PGPASSWORD and accesstoken.
	for _, ending := range []string{"password", "secret", "token"} {
		if bytes.HasSuffix(joined, []byte(ending)) {
			return max(best, v.anywhere[ending])
		}
	}
	return best
}

func isLogin(name string, ending []byte) bool {
	return (string(ending) == "username" || string(ending) == "clientname") && at(name, len(name)-len(".name")) != '.'
}

func (v *vocabulary) qualifies(word []byte, c class) bool {
	return v.qualifiers[string(word)] || (c >= secret && v.secretQualifiers[string(word)])
}

// splitWords reads any case style. It returns the letters in lower case, and the offset of each word and of the end.
func splitWords(name string, joined []byte, starts []uint8) ([]byte, []uint8) {
	for i := range len(name) {
		c, before, after := name[i], at(name, i-1), at(name, i+1)
		if !isLetter(c) {
			continue
		}
		if !isLetter(before) || (isUpper(c) && (!isUpper(before) || (isLetter(after) && !isUpper(after)))) {
			starts = append(starts, uint8(len(joined)))
		}
		joined = append(joined, c|0x20)
	}
	return joined, append(starts, uint8(len(joined)))
}
