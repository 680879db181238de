package table

import (
	"regexp"
	"strings"
	"unicode"
)

const (
	// nameWords end only headings, as in "Gene symbol". thingWords may also end
	// a label, as in "Mexico City".
	nameWords  = `id|names?|label|symbol|description`
	thingWords = `index|class|sample|subject|patient|gene|probe|feature|country|region|city|item|product|word|term|date|time|year|wavelength|row`
)

var (
	heading = regexp.MustCompile(`(?i)^((.*[ _.])?(` + nameWords + `)|` + thingWords + `)$`)
	ending  = regexp.MustCompile(`(?i)[ _.](` + thingWords + `)$`)
	// rowNames matches what pandas and R call a column of row names.
	rowNames = regexp.MustCompile(`^((?i:row[._]?names)|Unnamed: 0(\.\d+)*|__index_level_\d+__)$`)
	// rowNumbers matches what they call such a column, and people other things too.
	rowNumbers = regexp.MustCompile(`^(index|level_\d+|Unnamed: \d+|\.\.\.\d+)$`)
	// serial matches the headings of serial numbers.
	serial = regexp.MustCompile(`^((?i:(.*[ _.])?id|index|sample|subject|patient|row|#|no\.)|.*[a-z]I[Dd])$`)
	// identifier matches more of them, and a few other words, such as "lipid".
	identifier = regexp.MustCompile(`(?i)^(.*id|id[ _.].*|(probe|sample|gene)[ _.]?(set|name)?|entrez.*|accession|barcode)$`)
)

// isHeading reports whether s is a usual heading of a column of names.
func isHeading(s string) bool {
	return heading.MatchString(s) || rowNames.MatchString(s) || rowNumbers.MatchString(s) || serial.MatchString(s)
}

// endsInHeading reports whether s is such a heading, or its last word is.
func endsInHeading(s string) bool { return isHeading(s) || ending.MatchString(s) }

// areAlike reports whether two labels start or end with the same word.
func areAlike(a, b string) bool {
	first := func(s string) string {
		if k := strings.IndexFunc(s, func(r rune) bool { return !unicode.IsLetter(r) }); k > 0 {
			return s[:k]
		}
		return s
	}
	last := b[strings.LastIndexAny(b, " _.")+1:]
	return a == b || first(a) == first(b) && first(b) != b || last != b && strings.HasSuffix(a, last)
}
