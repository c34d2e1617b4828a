package redact

import (
	"bytes"
	"strings"
)

// class is what a field's name says of its value.
type class uint8

const (
	ordinary   class = iota
	identifier       // an id or an amount: its digits are no card number
	numbered         // "account" may hold a number to hide, or a word such as "escrow"
	personal
	secret
	password
)

const minAccountDigits = 6

func (c class) hides(value string) bool {
	if c == numbered {
		digits := countDigits(value)
		return digits >= minAccountDigits && strings.Trim(value, "0123456789 -") == "" && len(value) <= 30
	}
	return c >= personal
}

// Names are in lower case, with their words joined.
var classes = byName(map[class]string{
	password: "password passwords passwd pwd passphrase passcode",
	secret: "secret secrets token tokens jwt apikey apikeys accesskey privatekey signingkey encryptionkey authorization " +
		"cookie cookies credential credentials sessionid sessionkey connectionstring otp pin cvv cvc securitycode argsrepr kwargsrepr",
	personal: "email emails emailaddress phone phones phonenumber telephone tel mobile cellphone fax msisdn " +
		"cardnumber cardno cardnum ccnumber ccnum creditcard debitcard pan iban " +
		"accountnumber accountno accountnum acctnumber acctno acctnum bankaccount routingnumber sortcode " +
		"ssn socialsecurity socialsecuritynumber tin itin ein taxid taxnumber taxcode taxpayerid vatnumber vatid nationalid " +
		"passport driverslicense dob dateofbirth birthdate",
	numbered:   "account acct card routing aba",
	identifier: "id ids uuid amount minor cents total balance timestamp loan loannumber order ordernumber invoice invoicenumber reference",
})

// A name that ends in one of these is about the sensitive thing and does not hold it, as email_status.
var qualifiers = strings.Fields("id ids uuid count type kind status state at template provider enabled verified sent " +
	"required length ttl expiry expires version error amount minor url")

func byName(lists map[class]string) map[string]class {
	names := map[string]class{}
	for c, list := range lists {
		for name := range strings.FieldsSeq(list) {
			names[name] = c
		}
	}
	return names
}

const maxNameBytes = 64

func classOf(name string) class {
	var letters [maxNameBytes]byte
	var bounds [maxNameBytes + 1]uint8
	joined, starts := splitWords(name[max(0, len(name)-maxNameBytes):], letters[:0], bounds[:0])
	words := len(starts) - 1
	best := ordinary
	for first := range words {
		for last := first; last < min(first+3, words); last++ {
			c := classes[string(joined[starts[first]:starts[last+1]])]
			if c > best && (last == words-1 || (c >= personal && !isQualifier(joined[starts[words-1]:]))) {
				best = c
			}
		}
	}
	// These are also written without any break, as PGPASSWORD and accesstoken.
	for _, ending := range []string{"password", "secret", "token"} {
		if bytes.HasSuffix(joined, []byte(ending)) {
			return max(best, classes[ending])
		}
	}
	return best
}

func isQualifier(word []byte) bool {
	for _, qualifier := range qualifiers {
		if qualifier == string(word) {
			return true
		}
	}
	return false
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
