package table

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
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

	commentLines, blankRows int
}

// guessLayout works out the layout from the first records of s.
func guessLayout(s scanner, sp spelling, opts Options) (*layout, error) {
	l := &layout{spelling: sp, opts: opts, body: s}
	records := s.sample()
	if l.width = l.guessWidth(records); l.width == 0 {
		return nil, noNumbers(records)
	}
	l.body.width = l.width
	if strings.Contains(s.span(records), `"`) { // the width tells stray quotes from others
		records = l.body.sample()
	}
	for l.width > 1 && !slices.ContainsFunc(records, func(r record) bool { return r.at(l.width-1).text != "" && r.fits(l.width) }) {
		l.width--
		l.notes = append(l.notes, "the separator at the end of each line is ignored")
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
	for ; s.pos < l.body.pos; s.nextLine(s.pos) {
		if s.atComment() {
			l.commentLines++
		}
	}
	if err := l.fitHeader(records); err != nil {
		return nil, err
	}
	return l, l.settleRoles(records)
}

// guessWidth returns the most common number of cells in the rows with numbers.
func (l *layout) guessWidth(records []record) int {
	// What stands above a header has no vote.
	var header record
	for k, r := range records[:max(len(records)-1, 0)] {
		next := records[k+1]
		if !r.hasNumber() && next.hasNumber() && r.filled() > 1 {
			header, records = r, records[k+1:]
			break
		}
		if len(r.cells) > 1 && l.isFinite(r.cells[1].text) && l.headWords(r) == 0 {
			break
		}
	}
	rows := withNumbers(records)
	if len(rows) > 1 && l.isWord(rows[0].cells[0].text) && rows[0].count(isAnyNumber) < rows[1].count(isAnyNumber) {
		rows = append(rows[1:], rows[0]) // it may be a title, so it loses a tie
	}
	width, votes := commonWidth(rows)
	if n, same := commonWidth(slices.DeleteFunc(rows, func(r record) bool { return len(r.cells) != len(header.cells) })); same == votes {
		return n
	}
	return width
}

func noNumbers(records []record) error {
	if len(records) == 0 {
		return errors.New("the file is empty: it has no rows")
	}
	r := records[len(records)-1]
	if len(records) == 1 {
		return fmt.Errorf("the table is empty: it has no numbers, only the text of line %d (%s)", r.line, preview(r.cells, ", "))
	}
	return fmt.Errorf("the table has no numbers: line %d holds %s (check --separator and --decimal; after a long title, give --skip-lines)", r.line, preview(r.cells, ", "))
}

// guessRoles tells numbers from words in the rows that cannot be a header.
func (l *layout) guessRoles(records []record) {
	rows := slices.DeleteFunc(withNumbers(records), func(r record) bool { return !r.fits(l.width) })
	if len(rows) > 1 && l.headWords(rows[0]) > l.headWords(rows[1]) {
		rows = rows[1:]
	}
	l.roles = make([]role, l.width)
	for j := range l.roles {
		numbers, words := 0, 0
		for _, r := range rows {
			if text := r.cells[j].text; l.isFinite(text) {
				if numbers++; j > 0 {
					break
				}
			} else if !l.isNumber(text) {
				words++
			}
		}
		if words > 0 && mayBeLabels(j, numbers, len(rows)) {
			l.roles[j] = wordy
		}
	}
}

// headWords counts the words among the first cells of r.
func (l *layout) headWords(r record) int { return r.head().count(l.isWord) }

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

// checkDecimalColumn refuses rows such as "1,5" if there is a sign that each is
// one number: a single name above them, or a spelling such as "1,05".
func (l *layout) checkDecimalColumn(records []record) error {
	if l.body.sep != ',' || l.width != 2 || l.opts.Separator != 0 || l.opts.Decimal != 0 || l.opts.SkipLines != nil {
		return nil
	}
	sign := len(records) > 1 && len(records[0].cells) == 1 && l.isWord(records[0].cells[0].text)
	if sign {
		records = records[1:]
	}
	for _, r := range records {
		whole, fraction := r.cells[0], r.at(1)
		if len(r.cells) > 2 || whole.quoted || fraction.padded || !(spelling{mark: ','}).isNumber(whole.text+","+fraction.text) {
			return nil
		}
		sign = sign || whole.text == "-0" || len(fraction.text) > 1 && fraction.text[0] == '0'
	}
	if !sign {
		return nil
	}
	return fmt.Errorf("line %d: this may be one column with decimal commas, or two columns; say which with --decimal comma or --separator comma", records[0].line)
}

// isTitle reports whether r, which rest follow, is text above the table.
func (l *layout) isTitle(r record, rest []record) bool {
	first := slices.IndexFunc(r.cells, func(c cell) bool { return c.text != "" })
	if first < 0 { // an empty line in quotes
		return l.isWord(rest[0].cells[0].text)
	}
	word := l.isWord(r.cells[first].text)
	if !word && (r.fits(l.width) || r.filled() > 1) {
		return false
	}
	if numbers, words := l.tally(r); r.fits(l.width) && numbers > 0 && words == 0 {
		return false
	}
	// If a header follows, all that does not look like a second one is title.
	for k, h := range rest[:len(rest)-1] {
		if l.opts.Header != nil && !*l.opts.Header {
			break
		}
		if h.filled() >= max(l.width-1, min(l.width, 2)) && (h.fits(l.width) || h.fits(l.width-1)) || h.fits(l.width) && h.cells[0].text == "" {
			if l.isHeader(h, rest[k+1:]) {
				prose := l.body.sep == ' ' || r.at(1).padded && !h.at(1).padded || strings.Count(r.cells[0].text, " ") >= min(l.width, 2)
				return !r.fits(l.width) || r.filled() < l.width-first || prose || rest[0].line > r.end.line || rest[0].filled() == 0
			}
			if n, _ := l.tally(h); n > 0 && h.fits(l.width) {
				break
			}
		}
	}
	switch {
	case !word, len(r.cells) == l.width-1 && l.hasRowNames(rest), r.fits(l.width) && (l.roles[0] != numeric || l.width <= first+1):
		return false
	case l.mayLackCorner(r, rest) && l.isHeader(r, rest):
		return false
	case r.filled() == 1:
		return l.width > 1
	}
	prose := l.body.sep == ' ' || r.at(1).padded && !rest[0].at(1).padded
	return prose && !r.fits(l.width) && 2*r.count(l.isNumber) < len(r.cells)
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
