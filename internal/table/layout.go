package table

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A role is what a column holds.
type role byte

const (
	numeric role = iota
	wordy        // labels, unless numbers turn up among them
	named        // labels, whatever they look like
)

// A layout is where the title, the header and the labels are.
type layout struct {
	spelling
	opts   Options
	body   scanner // at the first line after the title and the header
	width  int
	roles  []role
	titles []record
	header *record
	quotes bool // whether only quotes or flags tell some name from a number
	notes  []string
}

// guessLayout works out the layout from the first records of s.
func guessLayout(s scanner, sp spelling, opts Options) (*layout, error) {
	l := &layout{spelling: sp, opts: opts, body: s}
	records := s.sample()
	rows := withNumbers(records)
	if len(rows) == 0 {
		return nil, noNumbers(records)
	}
	// Rows that start with a number outvote any title.
	if l.width, _ = commonWidth(rows); len(rows) > 1 && l.isWord(rows[0].cells[0].text) {
		l.width, _ = commonWidth(append(rows[1:len(rows):len(rows)], rows[0]))
	}
	l.body.width = l.width
	records = l.body.sample()
	for l.width > 1 && !slices.ContainsFunc(records, func(r record) bool { return r.at(l.width-1).text != "" && r.fits(l.width) }) {
		l.width-- // every line ends with a separator
	}
	l.guessRoles(records)
	if err := l.checkDecimalColumn(records); err != nil {
		return nil, err
	}
	for opts.SkipLines == nil && len(records) > 1 && l.isTitle(records[0], records[1:]) {
		l.titles, l.body, records = append(l.titles, records[0]), records[0].end, records[1:]
	}
	l.guessRoles(records)
	if r, ok := l.commentHeader(records[0]); ok {
		l.header = &r
	} else if opts.Header != nil && *opts.Header || opts.Header == nil && len(records) > 1 && l.isHeader(records[0], records[1:]) {
		l.header, l.body, records = &records[0], records[0].end, records[1:]
	}
	if err := l.fitHeader(records); err != nil {
		return nil, err
	}
	return l, l.settleRoles(records)
}

func noNumbers(records []record) error {
	if len(records) == 0 {
		return fmt.Errorf("the file is empty: it has no rows")
	}
	r := records[len(records)-1]
	return fmt.Errorf("the table has no numbers: line %d starts with %s (if they are there, set --separator or --decimal)", r.line, quote(r.cells[0].text))
}

// guessRoles tells numbers from words in the rows that cannot be a header.
func (l *layout) guessRoles(records []record) {
	rows := slices.DeleteFunc(withNumbers(records), func(r record) bool { return !r.fits(l.width) })
	if len(rows) > 1 && rows[0].count(l.isWord) > rows[1].count(l.isWord) {
		rows = rows[1:]
	}
	l.roles = make([]role, l.width)
	for j := range l.roles {
		numbers, words := 0, 0
		for _, r := range rows {
			if text := r.cells[j].text; l.isFinite(text) {
				numbers++
			} else if !l.isNumber(text) {
				words++
			}
		}
		if words > 0 && mayBeLabels(j, numbers, len(rows)) {
			l.roles[j] = wordy
		}
	}
}

// mayBeLabels reports whether column j is labels despite so many numbers in it.
// Among the names in a first column, a few may happen to be numbers.
func mayBeLabels(j, numbers, rows int) bool { return numbers == 0 || j == 0 && 3*numbers <= rows }

// tally counts the finite numbers and the words that r has in numeric columns.
func (l *layout) tally(r record) (numbers, words int) {
	for j, role := range l.roles {
		if text := r.at(j).text; role == numeric && l.isFinite(text) {
			numbers++
		} else if role == numeric && l.isWord(text) {
			words++
		}
	}
	return numbers, words
}

// checkDecimalColumn refuses one name above rows such as "1,5".
func (l *layout) checkDecimalColumn(records []record) error {
	if l.body.sep != ',' || l.width != 2 || l.opts.Separator != 0 || l.opts.Decimal != 0 || l.opts.SkipLines != nil ||
		len(records) < 2 || len(records[0].cells) != 1 || !l.isWord(records[0].cells[0].text) {
		return nil
	}
	for _, r := range records[1:] {
		if len(r.cells) > 2 || r.at(1).padded || !(spelling{mark: ','}).isNumber(r.cells[0].text+","+r.at(1).text) {
			return nil
		}
	}
	return fmt.Errorf("line %d: this may be one column with decimal commas, or two columns under a title; say which with --decimal comma or --separator comma", records[1].line)
}

// isTitle reports whether r, which rest follow, is text above the table.
func (l *layout) isTitle(r record, rest []record) bool {
	first := slices.IndexFunc(r.cells, func(c cell) bool { return c.text != "" })
	numbers, words := l.tally(r)
	if first < 0 || !l.isWord(r.cells[first].text) || r.fits(l.width) && numbers > 0 && words == 0 {
		return false
	}
	// If a header follows, all that does not look like a second one is title.
	for k, h := range rest[:len(rest)-1] {
		if l.opts.Header != nil && !*l.opts.Header {
			break
		}
		if h.filled() >= max(l.width-1, min(l.width, 2)) && (h.fits(l.width) || h.fits(l.width-1)) || h.fits(l.width) && h.cells[0].text == "" {
			if l.isHeader(h, rest[k+1:]) {
				prose := l.body.sep == ' ' || r.at(1).padded && !h.at(1).padded || l.width == 1 && strings.Contains(r.cells[0].text, " ")
				return !r.fits(l.width) || r.filled() < l.width-first || prose || rest[0].line > r.end.line
			}
			if n, _ := l.tally(h); n > 0 {
				break
			}
		}
	}
	switch {
	case len(r.cells) == l.width-1 && l.hasRowNames(rest), r.fits(l.width) && (l.roles[0] != numeric || l.width <= first+1):
		return false
	case r.filled() == 1:
		return l.width > 1
	}
	prose := l.body.sep == ' ' || r.at(1).padded && !rest[0].at(1).padded
	return prose && !r.fits(l.width) && 2*r.count(l.isNumber) < len(r.cells)
}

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
		return r.count(l.isWord) > r.count(l.isFinite) || l.onlyQuotedIn(r, rows, 1)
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
		if text := r.cells[j].text; role != numeric && !slices.ContainsFunc(rows, func(r record) bool { return sharesStart(r.at(j).text, text) }) {
			if isIdentifier(text) || headings[text] && len(rows) >= 5 {
				return true
			}
			headings[text] = true
		}
	}
	// pandas numbers unnamed columns from 0; years and samples follow a corner.
	_, alsoCounts := countsFrom(below)
	if !counts || alsoCounts || len(names) < 2 || start != 0 && len(headings) == 0 {
		return false
	}
	if pointed && (len(names) > 2 || len(rows) > 2) || len(names) >= 8 {
		return true
	}
	l.notes = append(l.notes, fmt.Sprintf("line %d is taken as numbers (if it holds names, give --header)", r.line))
	return false
}

// sharesStart reports whether two labels start with the same word.
func sharesStart(a, b string) bool {
	first := func(s string) string {
		if k := strings.IndexFunc(s, func(r rune) bool { return !unicode.IsLetter(r) }); k > 0 {
			return s[:k]
		}
		return s
	}
	return first(a) == first(b) && first(b) != b || a == b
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

// settleRoles finds the columns of labels that look like numbers.
func (l *layout) settleRoles(rows []record) error {
	l.guessRoles(rows)
	l.quotes = l.quotes || l.opts.Header != nil || l.opts.LabelColumns != nil
	for _, name := range l.opts.LabelColumns {
		if name == "none" {
			clear(l.roles)
			continue
		}
		j, err := strconv.Atoi(name)
		if j--; err != nil && l.header != nil {
			j = slices.IndexFunc(l.header.cells, func(c cell) bool { return c.text == name })
		}
		if j < 0 || j >= l.width {
			return fmt.Errorf("--label-columns: the table has no column %q", name)
		}
		l.roles[j] = named
	}
	if l.opts.LabelColumns != nil || l.width == 1 {
		return nil
	}
	all := func(j int, is func(cell) bool) bool {
		return len(rows) > 0 && !slices.ContainsFunc(rows, func(r record) bool { return !is(r.at(j)) })
	}
	quoted := func(c cell) bool { return c.quoted && !strings.Contains(c.text, ",") }
	bare := 0
	for j, role := range l.roles {
		if role == numeric && all(j, func(c cell) bool { return !c.quoted }) {
			bare++
		}
	}
	corner := l.header != nil
	for j := range l.roles {
		corner = corner && l.header.cells[j].text == "" && j < l.width-1
		switch {
		case corner, l.header != nil && l.header.cells[j].text == "" && all(j, func(c cell) bool { return c.text == "" }):
			l.roles[j] = named
		case j == 0 && l.header != nil && serial.MatchString(l.header.cells[0].text) && all(0, func(c cell) bool { return !strings.ContainsAny(c.text, ".,") }):
			l.roles[j] = named
		case bare > 0 && all(j, quoted) && (l.header != nil && l.header.cells[j].quoted || j == 0 && !rows[0].at(1).quoted):
			l.quotes = l.quotes || l.roles[j] == numeric
			l.roles[j] = named
		}
	}
	return nil
}
