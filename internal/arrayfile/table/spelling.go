package table

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
)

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
	if ok || !sp.grouped || len(s) < len("1,000") || s[len(s)-1] > '9' || !groupedNumber[sp.mark].MatchString(s) {
		return v, ok
	}
	return decimal.Parse(strings.Map(func(r rune) rune {
		if r == rune(sp.mark) || strings.ContainsRune("-+−0123456789", r) {
			return r
		}
		return -1
	}, s), sp.mark)
}

func (sp spelling) reads(s string) bool {
	_, ok := sp.parse(s)
	return ok
}

// markVotes is the evidence on the decimal mark. Its arrays have the point's
// entry first, and then the comma's.
type markVotes struct {
	votes   [2]int       // cells that only this mark can read
	grouped [2]bool      // whether one of those sets thousands apart
	unclear [2]string    // the place and text of the first cell such as 1.200, or 1,200
	columns map[int]bool // that have an unclear cell; false once a clear one shows a fraction
	whole   bool         // whether a cell has no mark
}

func (v *markVotes) add(text string, j int, place func() string) {
	if !strings.ContainsAny(text, ".,") {
		v.whole = true
		return
	}
	point, comma := spelling{'.', true}.reads(text), spelling{',', true}.reads(text)
	switch {
	case point && comma:
		k := strings.Count(text, ",")
		if v.unclear[k] == "" {
			v.unclear[k] = place() + ": " + quote(text)
		}
		if _, seen := v.columns[j]; !seen {
			v.columns[j] = true
		}
	case point, comma:
		k, mark := 0, byte('.')
		if comma {
			k, mark = 1, ','
		}
		v.votes[k]++
		v.grouped[k] = v.grouped[k] || !spelling{mark: mark}.reads(text)
		v.columns[j] = false
	}
}

// ownColumn reports whether some column has unclear cells and no clear ones.
// Among clear cells, one with the other mark may be a slip of the hand.
func (v *markVotes) ownColumn() bool {
	for _, unclear := range v.columns {
		if unclear {
			return true
		}
	}
	return false
}

// countMarks reads the columns of numbers for the length of a sample, and then
// on while a comma may still decide.
func (l *layout) countMarks() *markVotes {
	const plenty = 1000 // votes
	v := &markVotes{columns: map[int]bool{}}
	s := l.body
	searching := s.sep != ',' && strings.Contains(s.rest(), ",")
	var r record
	for start := s.pos; !s.done() && (s.pos-start < sampleBytes || searching && v.votes == [2]int{}); {
		r = s.next(r.cells)
		if r.marked && !l.isMarkedRow(r) {
			continue
		}
		for j := 0; j < min(len(r.cells), l.width) && v.votes[0]+v.votes[1] < plenty && (searching || j < plenty); j++ {
			if !l.columns[j].labels {
				v.add(r.cells[j].text, j, func() string { return l.place(r.line, j) })
			}
		}
	}
	return v
}

// guessSpelling finds the decimal mark by the cells that only one of the two
// can read. A mark before exactly three digits may set thousands apart, so it
// decides only where no other cell does.
func (l *layout) guessSpelling() (spelling, error) {
	sep := l.body.sep
	switch {
	case l.opts.Decimal != 0:
		return spelling{l.opts.Decimal, true}, nil
	case l.body.origin != fromText, sep == ',' && !strings.Contains(l.body.rest(), `"`):
		return spelling{mark: '.'}, nil
	}
	v := l.countMarks()
	dotted, commaed := v.unclear[0], v.unclear[1]
	switch {
	case v.votes[1] > v.votes[0]:
		grouped := v.grouped[1] || dotted != "" && v.ownColumn()
		if grouped && dotted != "" {
			l.note("%s is read with a point between thousands", dotted)
		}
		return spelling{',', grouped}, nil
	case v.votes[0] > 0:
		// Only a program that sets thousands apart quotes "1,234" next to 5.5.
		grouped := v.grouped[0] || commaed != "" && (sep == ',' || v.ownColumn())
		if grouped && commaed != "" {
			l.note("%s is read with a comma between thousands", commaed)
		}
		return spelling{'.', grouped}, nil
	case commaed == "":
		if dotted != "" && sep != ',' && (sep == ';' || v.whole) {
			l.warn("%s is read with a decimal point (if the point sets thousands apart, give --decimal comma)", dotted)
		}
		return spelling{mark: '.'}, nil
	case dotted == "" && (sep == ';' || sep == ' '):
		l.warn("%s is read with a decimal comma (if the comma sets thousands apart, give --decimal point)", commaed)
		return spelling{mark: ','}, nil
	}
	return spelling{}, fmt.Errorf("%s has a comma that may be a decimal mark or set thousands apart; say which with --decimal comma or --decimal point", commaed)
}

// checkDecimalColumn refuses rows such as "1,5" if there is a sign that each is
// one number: a single name above them, or a spelling such as "1,05".
func (l *layout) checkDecimalColumn(records []record) error {
	if l.body.sep != ',' || l.body.origin != fromText || l.width != 2 || l.opts.Separator != 0 || l.opts.Decimal != 0 || l.opts.SkipLines != nil {
		return nil
	}
	sign := len(records) > 1 && len(records[0].cells) == 1 && isWord(records[0].cells[0].text)
	if sign {
		records = records[1:]
	}
	for _, r := range records {
		whole, fraction := r.cells[0], r.at(1)
		if len(r.cells) > 2 || whole.quoted || fraction.quoted || fraction.padded || !(spelling{mark: ','}).reads(whole.text+","+fraction.text) {
			return nil
		}
		sign = sign || whole.text == "-0" || len(fraction.text) > 1 && fraction.text[0] == '0'
	}
	if !sign {
		return nil
	}
	return fmt.Errorf("line %d: this may be one column with decimal commas, or two columns; say which with --decimal comma or --separator comma", records[0].line)
}
