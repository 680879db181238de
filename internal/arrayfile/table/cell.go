package table

import (
	"regexp"
	"strings"
	"unicode"

	"github.com/thresh/thresh/internal/kernel"
)

// A cell holds a number, a missing value or a word. Some words are amounts:
// numbers with something around them, which must not pass for labels.
type cell struct {
	text   string // without quotes and surrounding space
	quoted bool
	padded bool // whether a space precedes it, as after a comma in prose
}

// anyValue reads a number in any spelling. The value of one such as 1,234
// depends on the spelling, and serves only for guesses.
func anyValue(s string) (float64, bool) {
	if v, ok := (spelling{mark: '.'}).parse(s); ok {
		return v, true
	}
	if strings.IndexAny(strings.TrimSpace(s), "-+−,0123456789") != 0 {
		return 0, false
	}
	if v, ok := (spelling{',', true}).parse(s); ok {
		return v, true
	}
	return spelling{'.', true}.parse(s)
}

func isNumber(s string) bool {
	_, ok := anyValue(s)
	return ok
}

// isFinite leaves out NaN and Inf, which may as well be names.
func isFinite(s string) bool {
	v, ok := anyValue(s)
	return ok && kernel.IsFinite(v)
}

// isWhole reports whether s is spelled as an integer.
func isWhole(s string) bool {
	digits := strings.TrimLeft(s, "+-")
	return digits != "" && strings.Trim(digits, "0123456789") == ""
}

// isMissing reports whether s is one of the ways to write that a value is missing.
func isMissing(s string) bool {
	switch s {
	case "", "NA", "N/A", "n/a", "na", "<NA>", "NaN", "nan", "NULL", "null", "None", "?", "-", "--", ".", `\N`,
		"#N/A", "#NA", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!":
		return true
	}
	return false
}

func isWord(s string) bool { return !isNumber(s) && !isMissing(s) }

// isGlued reports whether s is numbers with separators among them, which is
// what the cells look like when the wrong separator is tried.
func isGlued(s string) bool {
	if !strings.ContainsAny(s, separators) {
		return false
	}
	n := 0
	for field := range strings.FieldsFuncSeq(s, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if !isNumber(strings.Trim(field, `"`)) {
			return false
		}
		n++
	}
	return n > 0
}

// isSpacedCode reports whether s is whole numbers between spaces, as in 2020 01.
func isSpacedCode(s string) bool { return strings.Trim(s, "0123456789 ") == "" }

// anyOf compiles patterns into one that matches a whole cell. N stands for a
// number, and F for one with a fraction.
func anyOf(patterns ...string) *regexp.Regexp {
	expand := strings.NewReplacer(
		"{N}", `[-+−]?[.,]?\d[\d.,'’\pZ]*(?:[eE][-+]?\d+)?`,
		"{F}", `[-+−]?\d*[.,]\d+(?:[eE][-+]?\d+)?`)
	return regexp.MustCompile(`^(?:` + expand.Replace(strings.Join(patterns, "|")) + `)$`)
}

var (
	amount = anyOf(
		`\(?[-+−]?[A-Z]{0,2}\p{Sc}\pZ*\(?{N}[kKMB]?\)?`, // R$5, ($3k)
		`{N}°[CF]`,                                          // 20 °C
		`{N}(?:±|\+/?-)\pZ*{N}%?`,                           // 1.5 ± 0.1
		`{F}\pZ*[(\[]{N}%?[)\]]`,                            // 1.5 (0.1)
		`\(?{N}[-+]\pZ*{N}(?:[ij]|im)\)?`,                   // 1+2j
		`(?:np\.\w+|tensor|array|Decimal|c)\([\['"]*{N}\W*`, // np.float64(1.5)
		`{N}[×x*·]\pZ*10(?:\^|\*\*|[⁻⁰¹²³⁴-⁹]).*`,           // 1.5×10^3
		`[-+]?[\d.]+[eE][-+]?\d+`,                           // 1e999
		`[-+−－]?\p{Nd}+(?:[.．]\p{Nd}+)?`,                    // １２
	)
	// The units of whole numbers are listed, since 1a and 2nd are names.
	measure = anyOf(
		`(?:USD|EUR|GBP|CHF|JPY)\pZ*{N}`,
		`{N}(?:USD|EUR|GBP|CHF|JPY|[kKMx]|(?:[kcmµμun]?[gm]|[dmµμu]?[lL]|[mµμun]?s|[kMG]?Hz|[kMGT]i?B|[km][VWA]|k?Wh|[hk]?Pa|k?cal|lbs?|oz|ft|mph|min|sec|ppm|dB)[²³]?(?:/\pL+)?)`,
		`(?:{F}\pZ*|{N}\pZ)\pL[\pL/²³]*`,                   // 1.5f, 3 mmol/L
		`{F}\pZ*\pL[\pL\d/²³^·*-]*|{N}\pZ\pL[\pL/]*\^-?\d`, // 1.5 m2, 3 kg/m^3
		`\w+\pZ*=\pZ*{N}|\w+:\pZ*{F}|\d+:(?:\d|\d{3,})`,    // x=1, 3:0.5
		`-?[1-9]\d{0,2}(?:/[1-9]\d{0,2}|(_\d{3})+)`,        // 3/4, 1_000
		`0[xX][[:xdigit:]]+`,
	)
)

// isAmount reports whether the word s is a number with punctuation or symbols
// around it, as are 5%, [0.5 and <3, or is otherwise meant as numbers, as is [1, 2].
// #3 is a name.
func isAmount(s string) bool {
	if !strings.ContainsFunc(s, unicode.IsDigit) {
		return false
	}
	core := strings.TrimFunc(s, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("#№_", r)
	})
	list := isGlued(s) && !isSpacedCode(s) || strings.IndexAny(s, "[{") == 0 && isGlued(core)
	return isFinite(core) || list || amount.MatchString(s)
}

// isMeasure reports whether the word s is an amount that may also name a row,
// as do 5 mg and k=3.
func isMeasure(s string) bool { return measure.MatchString(s) }

// isFormula reports whether a spreadsheet would run s.
func isFormula(s string) bool {
	s = strings.TrimLeft(s, " \t\r\n")
	return len(s) > 1 && strings.IndexByte("=+-@", s[0]) >= 0 && !isFinite(s)
}

// isPlainWord reports whether s is a word on which no guess hangs.
func isPlainWord(s string) bool {
	return isWord(s) && !isAmount(s) && !isMeasure(s) && !endsInHeading(s)
}

// guarded reports whether c starts with an apostrophe that only marks the rest
// as text, as in a spreadsheet. That is so before a formula, and in quotes
// before anything but a plain word.
func (c cell) guarded() bool {
	if !strings.HasPrefix(c.text, "'") {
		return false
	}
	rest := strings.TrimLeft(c.text, "'")
	return isFormula(rest) || c.quoted && !isPlainWord(rest)
}

// name returns c as a name or a label. It is a copy, so that the file's text can be freed.
func (c cell) name() string {
	if c.guarded() {
		return strings.Clone(c.text[1:])
	}
	return strings.Clone(c.text)
}
