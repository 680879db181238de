package table

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// hasRowNames reports whether the first cells of rows are words, are quoted, or
// count the rows.
func (l *layout) hasRowNames(rows []record) bool {
	if len(rows) == 0 || l.width < 2 {
		return false
	}
	var first []cell
	for _, r := range rows {
		first = append(first, r.cells[0])
	}
	start, counts := countsFrom(first)
	return l.roles[0] != numeric || first[0].quoted && !rows[0].at(1).quoted || counts && len(rows) > 1 && (start == 0 || start == 1)
}

// countsFrom reports whether cells are consecutive integers, and the first.
func countsFrom(cells []cell) (start int, ok bool) {
	for k, c := range cells {
		n, err := strconv.Atoi(c.text)
		if k == 0 {
			start = n
		}
		if err != nil || n != start+k {
			return 0, false
		}
	}
	return start, len(cells) > 0
}

// isHeader reports whether r holds the names of the columns of rows.
func (l *layout) isHeader(r record, rows []record) bool {
	numbers, words := l.tally(r)
	if len(r.cells) == l.width-1 { // R leaves out the corner
		start, counts := countsFrom(r.cells)
		printed := counts && start == 0 && l.body.sep == ' ' && r.cells[0].padded && l.hasRowNames(rows) // by pandas
		return printed || r.count(l.isWord) > r.count(l.isFinite) || l.onlyQuotedIn(r, rows, 1)
	}
	if words > 0 {
		return words > numbers || words == 1 && isIdentifier(r.cells[0].text) || l.onlyQuotedIn(r, rows, 0)
	}
	if !r.fits(l.width) || numbers == 0 {
		return false
	}
	return l.isNumericHeader(r, rows) || l.onlyQuotedIn(r, rows, 0)
}

// onlyQuotedIn reports whether r quotes its numbers and the next row, which has
// shift more cells in front, does not.
func (l *layout) onlyQuotedIn(r record, rows []record, shift int) bool {
	some := false
	for j, c := range r.cells[:min(len(r.cells), l.width-shift)] {
		if l.isNumber(c.text) {
			if !c.quoted || strings.Contains(c.text, ",") {
				return false
			}
			some = some || !rows[0].at(j+shift).quoted
		}
	}
	l.quotes = l.quotes || some
	return some
}

// isNumericHeader looks for signs that r, which has a number above every column
// of numbers, is a header all the same.
func (l *layout) isNumericHeader(r record, rows []record) bool {
	corner := r.cells[0].text == "" && l.width > 1
	var names, below []cell
	pointed := true // whether all rows spell their numbers as floats
	for j, role := range l.roles {
		if role == numeric && (j > 0 || !corner) {
			names, below = append(names, r.cells[j]), append(below, rows[0].at(j))
			pointed = pointed && !slices.ContainsFunc(rows, func(r record) bool { return !strings.ContainsAny(r.at(j).text, ".,eE") })
		}
	}
	seen := map[string]bool{}
	for _, c := range names {
		if !l.isFinite(c.text) || seen[c.text] {
			return false
		}
		seen[c.text] = true
	}
	start, counts := countsFrom(names)
	if corner {
		return counts && start == 0 || l.hasRowNames(rows)
	}
	// A label column's heading is unlike its cells: "gene" or "Sample ID" above
	// others, or one word above several columns that never has it again.
	headings := map[string]bool{}
	for j, role := range l.roles {
		if text := r.cells[j].text; role != numeric && !slices.ContainsFunc(rows, func(r record) bool { return areAlike(r.at(j).text, text) }) {
			if isIdentifier(text) || headings[text] && len(rows) >= 5 {
				return true
			}
			headings[text] = true
		}
	}
	values := wholeNumbers(names)
	if areYears(values) && len(headings) > 0 {
		if l.standApart(values, rows) {
			return true
		}
		if pointed {
			l.quotes = true // the result's numbers may be spelled otherwise
			return true
		}
	}
	// pandas numbers unnamed columns from 0; years and samples follow a corner.
	_, alsoCounts := countsFrom(below)
	if !counts || alsoCounts || len(names) < 2 || start != 0 && len(headings) == 0 {
		if areYears(values) || pointed && len(values) > 1 && isMonotone(values) {
			l.doubtFirstRow(r)
		}
		return false
	}
	if pointed && (len(names) > 2 || len(rows) > 2) || len(names) >= 8 {
		l.quotes = l.quotes || len(names) < 8 // the result's numbers may be spelled otherwise
		return true
	}
	l.doubtFirstRow(r)
	return false
}

func (l *layout) doubtFirstRow(r record) {
	l.notes = append(l.notes, fmt.Sprintf("line %d is taken as numbers (if it holds names, give --header)", r.line))
}

// wholeNumbers returns the values of cells, or nil unless all are spelled as integers.
func wholeNumbers(cells []cell) (values []float64) {
	for _, c := range cells {
		n, err := strconv.ParseInt(c.text, 10, 64)
		if err != nil {
			return nil
		}
		values = append(values, float64(n))
	}
	return values
}

// isMonotone reports whether x rises or falls at every step.
func isMonotone[T float32 | float64](x []T) bool {
	for j := 1; j < len(x); j++ {
		if x[j] == x[j-1] || (x[j] > x[j-1]) != (x[1] > x[0]) {
			return false
		}
	}
	return true
}

// areYears reports whether x could be two or more years in order.
func areYears[T float32 | float64](x []T) bool {
	return len(x) > 1 && isMonotone(x) && !slices.ContainsFunc(x, func(v T) bool { return !(v >= 1700 && v <= 2200) || v != T(int(v)) })
}

// standApart reports whether years are unlike the rows below: no number there is
// near them, or they alone are years and come in even steps.
func (l *layout) standApart(years []float64, rows []record) bool {
	even, near := len(years) > 2, false
	for j := 2; j < len(years); j++ {
		even = even && years[j]-years[j-1] == years[1]-years[0]
	}
	for _, r := range rows {
		var values []float64
		for j, role := range l.roles {
			if v, ok := l.parse(r.at(j).text); ok && role == numeric {
				values, near = append(values, v), near || v >= 1000 && v <= 3000
			}
		}
		even = even && !areYears(values)
	}
	return even || !near
}

// mayLackCorner reports whether r could be a header as R writes it, above row
// names that are whole numbers in no order.
func (l *layout) mayLackCorner(r record, rows []record) bool {
	if len(r.cells) != l.width-1 || l.opts.Header != nil && !*l.opts.Header || rows[0].line > r.end.line {
		return false
	}
	if slices.Contains(l.opts.LabelColumns, "1") {
		return true
	}
	var first, second []cell
	for _, row := range rows {
		first, second = append(first, row.at(0)), append(second, row.at(1))
	}
	names := wholeNumbers(first)
	slices.Sort(names)
	if len(slices.Compact(names)) != len(rows) || names[0] < 0 {
		return false
	}
	// A single cell is more often a title, unless the names stand out.
	return l.width > 2 || (l.body.sep == ' ' || l.body.sep == '\t') && wholeNumbers(second) == nil && !strings.Contains(r.cells[0].text, " ")
}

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

var (
	// identifier matches the usual headings of a column of names.
	identifier = regexp.MustCompile(`(?i)^(.*[ _.])?(id|index|name|names|label|class|sample|subject|patient|gene|probe|feature|symbol|description|country|region|city|item|product|word|term|date|time|year|wavelength|row)$`)
	// serial matches those that make labels of a first column of whole numbers.
	serial = regexp.MustCompile(`^(?:(?i:(.*[ _.])?id|index|sample|subject|patient|row|rownames|#|no\.|Unnamed: 0)|.*[a-z]I[Dd])$`)
)

func isIdentifier(s string) bool { return identifier.MatchString(s) || serial.MatchString(s) }

// commentHeader returns the comment just above first if it names the columns,
// as numpy.savetxt writes a header.
func (l *layout) commentHeader(first record) (record, bool) {
	var r record
	s := l.body
	for s.line < first.line && !s.done() {
		r = s.next(nil)
	}
	forced := l.opts.Header != nil && *l.opts.Header
	if _, words := l.tally(first); !r.comment || words > 0 || l.opts.Header != nil && !forced {
		return r, false
	}
	if mark, name, _ := strings.Cut(r.cells[0].text, " "); s.sep == ' ' && len(mark) == 1 {
		r.cells = r.cells[1:]
	} else if mark == "#" && name != "" {
		r.cells[0].text = strings.TrimSpace(name)
	}
	// Any sentence has words between spaces.
	prose := l.width == 1 || s.sep == ' ' || r.at(1).padded
	return r, len(r.cells) == l.width && r.count(l.isWord) == l.width && (forced || !prose)
}

// fitHeader gives the header a cell for each column.
func (l *layout) fitHeader(rows []record) error {
	h := l.header
	if h == nil {
		return nil
	}
	if !h.fits(l.width) || h.cells[l.width-1].text == "" {
		if h.fits(l.width-1) && (l.hasRowNames(rows) || slices.Contains(l.opts.LabelColumns, "1")) && len(h.cells) == l.width-1 {
			h.cells = slices.Insert(h.cells, 0, cell{})
		}
	}
	if !h.fits(l.width) {
		return fmt.Errorf("line %d: the header has %d columns, but the rows have %d (if the line is a title, give --skip-lines %d; if the rows start with names, --label-columns 1)", h.line, len(h.cells), l.width, h.line)
	}
	return nil
}
