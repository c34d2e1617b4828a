package tape

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
)

// noResult stands for a cell whose formula gave no value. No text of a workbook can hold its first character.
const noResult = "\x00formula"

// digitPlace marks a digit in a format's template. No text of a workbook can hold it.
const digitPlace = "\x00"

type cell struct {
	kind, style, value string
	formula            bool
}

func (w *workbook) cellText(c cell) string {
	switch {
	case c.kind == "e" && c.value != "#N/A", c.formula && c.value == "" && c.kind != "str":
		return noResult
	case c.kind == "s":
		if at, err := strconv.Atoi(c.value); err == nil && at >= 0 && at < len(w.texts) {
			return w.texts[at]
		}
		return noResult
	case c.kind == "b":
		return strconv.FormatBool(c.value == "1")
	case c.kind != "" && c.kind != "n":
		return c.value
	}
	number, err := strconv.ParseFloat(strings.TrimSpace(c.value), 64)
	if err != nil {
		return c.value
	}
	var f format
	if at, _ := strconv.Atoi(c.style); at >= 0 && at < len(w.formats) { // no style is the first
		f = w.formats[at]
	}
	return f.text(number, w.from1904)
}

// format is what a cell's number format adds to the meaning of its number.
type format struct {
	date, percent bool
	// template is set for a format of only digits and text, such as that of a loan number. It is that text, with a digitPlace
	// for each digit.
	template string
	// unit is a currency other than the dollar, or words such as "years".
	unit string
}

var (
	literal = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].`) })
	escaped = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`) })
)

var usLocales = []string{"", "409", "540a", "500a", "en-us", "es-us", "es-pr"}

func newFormat(id, code string) (f format) {
	if code == "" { // one that is built in
		n, _ := strconv.Atoi(id)
		return format{percent: n == 9 || n == 10, date: (n >= 14 && n <= 17) || n == 22 || (n >= 27 && n <= 36) || (n >= 50 && n <= 58)}
	}
	code, _, _ = strings.Cut(code, ";") // the part for numbers above zero
	var words string
	bare := literal().ReplaceAllStringFunc(code, func(text string) string {
		if symbol, isCurrency := strings.CutPrefix(text, "[$"); isCurrency {
			symbol, locale, _ := strings.Cut(strings.TrimSuffix(symbol, "]"), "-")
			if symbol == "$" && !slices.Contains(usLocales, strings.ToLower(strings.TrimLeft(locale, "0"))) {
				symbol = "¤" // the dollar of Canada, say
			}
			words += symbol
		} else if text[0] == '"' || text[0] == '\\' {
			words += text
		}
		return ""
	})
	f.date, f.percent = strings.ContainsAny(bare, "dDyY"), strings.Contains(bare, "%")
	if strings.Contains(bare, "0") && strings.Trim(bare, "0-/ ") == "" && !strings.Contains(code, "[$") {
		f.template = templateOf(code)
	}
	only := func(text string, wanted func(rune) bool) string {
		return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !wanted(r) }), "")
	}
	isSymbol := func(r rune) bool { return r != '$' && unicode.Is(unicode.Sc, r) }
	f.unit = only(bare, isSymbol) + only(words, func(r rune) bool { return isSymbol(r) || unicode.IsLetter(r) || r == '%' })
	if f.unit == "US" { // of US$
		f.unit = ""
	}
	return f
}

func templateOf(code string) (template string) {
	from := 0
	for _, at := range literal().FindAllStringIndex(code, -1) {
		template += strings.ReplaceAll(code[from:at[0]], "0", digitPlace)
		if text := code[at[0]:at[1]]; text[0] == '"' || text[0] == '\\' {
			template += strings.TrimSuffix(text[1:], `"`)
		}
		from = at[1]
	}
	return template + strings.ReplaceAll(code[from:], "0", digitPlace)
}

// fillTemplate puts the digits into the template from the right. The first place takes all that are left.
func (f format) fillTemplate(digits string) (shown string) {
	texts := strings.Split(f.template, digitPlace)
	digits = strings.Repeat("0", max(0, len(texts)-1-len(digits))) + digits
	for _, text := range slices.Backward(texts[2:]) {
		shown, digits = digits[len(digits)-1:]+text+shown, digits[:len(digits)-1]
	}
	return texts[0] + digits + texts[1] + shown
}

func (f format) text(number float64, from1904 bool) string {
	if f.date && number >= 1 && number < 1e6 {
		epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
		if from1904 {
			epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
		}
		return epoch.AddDate(0, 0, int(number)).Format(time.DateOnly)
	}
	if f.percent {
		number, f.unit = 100*number, "%"
	}
	// A spreadsheet keeps fifteen digits. More are a rounding error in a fraction, and mean lost digits in a whole number.
	scientific := strconv.FormatFloat(number, 'E', 14, 64)
	if math.Abs(number) >= 1e15 {
		return scientific
	}
	number, _ = strconv.ParseFloat(scientific, 64)
	text := strconv.FormatFloat(number, 'f', -1, 64)
	if strings.Contains(text, ".") {
		return text + "000" + f.unit // so that its dot is not taken for one that groups thousands
	}
	if f.template != "" && number >= 0 {
		return f.fillTemplate(text)
	}
	return text + f.unit
}

// richText joins the runs of one text, without any guide to its pronunciation.
type richText struct {
	joined   strings.Builder
	phonetic bool
}

func (t *richText) add(e element) {
	if e.name == "rPh" {
		t.phonetic = e.opens
	} else if e.name == "t" && !t.phonetic && t.joined.Len() < maxElementBytes {
		t.joined.WriteString(e.text)
	}
}

func (t *richText) take() string {
	text := t.joined.String()
	if t.joined.Reset(); !strings.Contains(text, "_x") {
		return text
	}
	return escaped().ReplaceAllStringFunc(text, func(code string) string {
		r, _ := strconv.ParseUint(code[2:6], 16, 16) // it is four hex digits
		return string(rune(max(r, 1)))
	})
}
