package table

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
)

// separators are in order of preference: the earlier, the less likely it is to
// stand in a label or a number.
const separators = "\t;|, "

var separatorNames = map[byte]string{'\t': "tabs", ';': "semicolons", ',': "commas", ' ': "spaces"}

// A spelling is the way in which a table writes numbers.
type spelling struct {
	mark    byte // '.' or ','
	grouped bool // whether thousands may be set apart
}

var groupedNumber = map[byte]*regexp.Regexp{
	'.': regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}((,\d{3})+|([ '’\x{a0}\x{202f}]\d{3})+)(\.\d+)?$`),
	',': regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}((\.\d{3})+|([ '’\x{a0}\x{202f}]\d{3})+)(,\d+)?$`),
}

func (sp spelling) parse(s string) (float64, bool) {
	s = strings.TrimSpace(s)
	v, ok := decimal.Parse(s, sp.mark)
	if ok || !sp.grouped || !groupedNumber[sp.mark].MatchString(s) {
		return v, ok
	}
	return decimal.Parse(strings.Map(func(r rune) rune {
		if r == rune(sp.mark) || strings.ContainsRune("-+−0123456789", r) {
			return r
		}
		return -1
	}, s), sp.mark)
}

func (sp spelling) isNumber(s string) bool {
	_, ok := sp.parse(s)
	return ok
}

// isFinite leaves out NaN and Inf, which may as well be names.
func (sp spelling) isFinite(s string) bool {
	v, ok := sp.parse(s)
	return ok && v-v == 0
}

// isWord reports whether s is neither a number nor the absence of one.
func (sp spelling) isWord(s string) bool { return !sp.isNumber(s) && !isMissing(s) }

func isAnyNumber(s string) bool {
	return spelling{mark: '.'}.isNumber(s) ||
		strings.IndexAny(strings.TrimSpace(s), "-+−,0123456789") == 0 && (spelling{'.', true}.isNumber(s) || spelling{',', true}.isNumber(s))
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

// isGlued reports whether s is numbers with separators among them, which is
// what the cells look like when the wrong separator is tried.
func isGlued(s string) bool {
	if !strings.ContainsAny(s, separators) {
		return false
	}
	n := 0
	for field := range strings.FieldsFuncSeq(s, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if n++; !isAnyNumber(strings.Trim(field, `"`)) {
			return false
		}
	}
	return n > 0
}

// withNumbers returns the records that hold a number.
func withNumbers(records []record) []record {
	return slices.DeleteFunc(slices.Clone(records), func(r record) bool { return !r.hasNumber() })
}

// guessSeparator returns the first separator that splits most rows evenly into
// numbers and words; failing that, the one that leaves the most numbers.
func guessSeparator(s scanner, mark byte) byte {
	s.sep = '\n'
	lines := s.sample()
	if len(lines) == 0 {
		return ','
	}
	head := s.span(lines)
	candidates := slices.DeleteFunc([]byte(separators), func(sep byte) bool {
		return strings.IndexByte(head, sep) < 0 || sep == mark && !strings.Contains(head, `","`)
	})
	if len(candidates) == 1 && strings.IndexByte(lines[len(lines)-1].cells[0].text, candidates[0]) >= 0 {
		return candidates[0]
	}
	best, most := byte(0), 0
	for _, sep := range candidates {
		s.sep = sep
		rows := slices.DeleteFunc(withNumbers(s.sample()), func(r record) bool { return len(r.cells) < 2 })
		numbers, glued := 0, 0
		for _, r := range rows {
			r = r.head()
			numbers += r.count(isAnyNumber)
			glued += r.count(func(s string) bool { return (!isAnyNumber(s) || sep == ',' && strings.Contains(s, " ")) && isGlued(s) })
		}
		if _, even := commonWidth(rows); 2*even > len(lines) && glued == 0 {
			return sep
		}
		// Spaces in a title must not outvote a table of one column.
		if score := 2*numbers - glued; score > most && (sep != ' ' || 2*len(rows) >= len(withNumbers(lines))) {
			best, most = sep, score
		}
	}
	switch {
	case best != 0:
		return best
	case mark == ',':
		return ';'
	}
	return ','
}

// guessSpelling finds the decimal mark by the cells that only one of the two
// can read. A comma before exactly three digits may set thousands apart, so it
// decides only where semicolons or spaces show that it does not.
func guessSpelling(s scanner) (spelling, error) {
	var points, commas int
	var grouped, dotted bool
	var doubt error
	if s.sep == ',' && strings.IndexByte(s.text, '"') < 0 || strings.IndexByte(s.text, ',') < 0 {
		return spelling{mark: '.'}, nil
	}
	var r record
	for start := s.pos; !s.done() && (s.pos-start < 1<<15 || points+commas == 0 && s.sep != ','); {
		if r = s.next(r.cells); r.comment {
			continue
		}
		for j, c := range r.cells {
			if !strings.ContainsAny(c.text, ".,") {
				continue
			}
			if points+commas > 1000 {
				break
			}
			point, comma := spelling{'.', true}.isNumber(c.text), spelling{',', true}.isNumber(c.text)
			switch {
			case point && comma && !strings.Contains(c.text, ","):
				dotted = true
			case point && comma && doubt == nil:
				doubt = fmt.Errorf("line %d, column %d: the comma in %q may be a decimal mark or set thousands apart; say which with --decimal comma or --decimal point", r.line, j+1, c.text)
			case point && !comma:
				points++
				grouped = grouped || !spelling{mark: '.'}.isNumber(c.text)
			case comma && !point:
				commas++
				grouped = grouped || !spelling{mark: ','}.isNumber(c.text)
			}
		}
	}
	switch {
	case commas > points:
		return spelling{',', grouped}, nil
	case points > 0 || doubt == nil:
		// Only a program that sets thousands apart quotes "1,234" next to 5.5.
		return spelling{'.', grouped || doubt != nil && s.sep == ','}, nil
	case !dotted && (s.sep == ';' || s.sep == ' '):
		return spelling{mark: ','}, nil
	}
	return spelling{}, doubt
}

// open decodes b and returns a scanner at the table's first line, with the
// separator if the options or the file state one.
func open(b []byte, opts Options) (s scanner, encoding string, err error) {
	s = scanner{line: 1, sep: opts.Separator, comments: opts.Comments == nil || *opts.Comments}
	if s.text, encoding, err = Decode(b, opts.Encoding); err != nil {
		return s, "", err
	}
	for opts.SkipLines != nil && s.line <= *opts.SkipLines && !s.done() {
		s.nextLine(s.pos)
	}
	// Excel takes the separator from a first line such as "sep=;".
	if rest := s.text[min(s.pos, len(s.text)):]; len(rest) > 5 && strings.EqualFold(rest[:4], "sep=") && isLineEnd(rest[5]) && canSeparate(rest[4]) {
		if s.nextLine(s.pos); s.sep == 0 {
			s.sep = rest[4]
		}
	}
	return s, encoding, nil
}

func canSeparate(c byte) bool {
	return c == '\t' || strings.IndexByte(" !$&*,/:;<=>?@\\^_`|~", c) >= 0
}
