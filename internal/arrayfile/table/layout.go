package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A layout is where the titles, the header and the labels are.
type layout struct {
	opts    Options
	body    scanner // at the first line after the titles and the header
	width   int
	columns []column
	titles  []record
	header  *record

	commentLines int
	notes        []string // on guesses with good evidence that could change the numbers
	warnings     []string // on those with even evidence
}

func (l *layout) note(format string, args ...any) {
	l.notes = append(l.notes, fmt.Sprintf(format, args...))
}

func (l *layout) warn(format string, args ...any) {
	l.warnings = append(l.warnings, fmt.Sprintf(format, args...))
}

// guessLayout works out the layout from the first records of s.
func guessLayout(s scanner, opts Options) (*layout, error) {
	l := &layout{opts: opts, body: s}
	records, err := l.guessShape()
	if err != nil {
		return nil, err
	}
	l.findWords(records)
	if err := l.checkDecimalColumn(records); err != nil {
		return nil, err
	}
	top := l.body
	for opts.SkipLines == nil && len(records) > 1 && l.isTitle(records[0], records[1:]) {
		l.titles = append(l.titles, records[0])
		l.body, records = records[0].end, records[1:]
	}
	l.findWords(records)
	if r, ok := l.commentHeader(records[0]); ok {
		l.header = &r
	} else if isOn(opts.Header) || opts.Header == nil && len(records) > 1 && l.isHeader(records[0], records[1:]) {
		l.header = &records[0]
		l.body, records = records[0].end, records[1:]
	}
	if err := l.fitHeader(records); err != nil {
		return nil, err
	}
	if err := l.findLabels(records); err != nil {
		return nil, err
	}
	if err := l.refuseSecondHeader(records); err != nil {
		return nil, err
	}
	l.doubtFirstRow(records)
	l.reviewSkipped(top)
	return l, nil
}

// guessShape finds the separator, the indent and the width, and returns a sample.
func (l *layout) guessShape() ([]record, error) {
	stated := l.body
	records := l.separate(stated)
	// If only marked lines hold numbers, they are rows with labels such as #ff0000.
	if l.opts.Comments == nil && !slices.ContainsFunc(records, record.hasNumber) {
		unmarked := *l
		stated.comments = false
		sample := unmarked.separate(stated)
		if rows := withNumbers(sample); len(rows) > 0 && len(rows[0].cells[0].text) > 1 {
			*l, records = unmarked, sample
		}
	}
	// Where no header says otherwise, an empty column at an edge may be a missing one.
	keepEdges := l.opts.Missing && l.body.origin == fromText && len(records) > 0 && record{cells: records[0].cells[1:]}.count(isWord) == 0 && records[0].count(isWord) <= records[0].count(isNumber)
	if !keepEdges {
		l.body.indent = indentOf(records)
	}
	if l.body.indent > 0 {
		records = l.body.sample()
	}
	l.width = guessWidth(records)
	if l.width == 0 {
		return nil, l.noNumbers(records)
	}
	l.body.width = l.width
	for l.width > 1 && !keepEdges && !slices.ContainsFunc(records, func(r record) bool { return r.at(l.width-1).text != "" && r.hasWidth(l.width) }) {
		l.width--
	}
	if l.width < l.body.width && l.body.origin == fromText {
		l.note("the separator at the end of each line is ignored")
	}
	l.body.width = l.width
	if strings.ContainsAny(l.body.text[l.body.pos:min(records[len(records)-1].end.pos, len(l.body.text))], `"#`) {
		records = l.body.sample() // the width tells stray quotes and comments from others
	}
	for k := range records {
		records[k].end.width = l.width
	}
	return records, nil
}

// separate makes s the body, with a separator, and returns its sample.
func (l *layout) separate(s scanner) []record {
	l.body, l.warnings = s, nil
	if s.sep == 0 {
		var doubt string
		l.body.sep, doubt = guessSeparator(s, l.opts.Decimal)
		if doubt != "" {
			l.warn("%s", doubt)
		}
	}
	return l.body.sample()
}

// indentOf returns how many columns on the left are empty, but for titles.
func indentOf(records []record) int {
	indent := -1
	for _, r := range records {
		if r.filled() > 1 || r.hasNumber() || indent >= 0 {
			first := max(r.firstFilled(), 0)
			if r.cells[0].quoted {
				first = 0
			}
			if indent < 0 || first < indent {
				indent = first
			}
		}
	}
	// One word left of the first column is that of a missing value's header.
	if k := slices.IndexFunc(records, record.hasNumber); k > 0 && records[k-1].filled() == 1 && len(records[k-1].cells) > 1 && records[k].filled() == 1 {
		indent = min(indent, max(records[k-1].firstFilled(), 0))
	}
	return max(indent, 0)
}

// guessWidth returns the most common number of cells in the rows with numbers.
func guessWidth(records []record) int {
	// What stands above a header has no vote, and the header breaks a tie.
	var header record
	for k, r := range records[:max(len(records)-1, 0)] {
		if !r.hasNumber() && records[k+1].hasNumber() && r.filled() > 1 {
			header, records = r, records[k+1:]
			break
		}
		if isFinite(r.at(1).text) && r.head().count(isWord) == 0 {
			break
		}
	}
	rows := withNumbers(records)
	if len(rows) > 1 && isWord(rows[0].cells[0].text) && rows[0].count(isNumber) < rows[1].count(isNumber) {
		rows = append(rows[1:], rows[0]) // it may be a title, so it loses a tie
	}
	width, votes := commonWidth(rows)
	if n, same := commonWidth(slices.DeleteFunc(rows, func(r record) bool { return len(r.cells) != len(header.cells) })); same == votes {
		return n
	}
	return width
}

func (l *layout) noNumbers(records []record) error {
	if len(records) == 0 {
		return errors.New("the file is empty: it has no rows")
	}
	last := records[len(records)-1]
	line, text := l.body.origin.line(last.line), preview(last.cells, ", ")
	if len(records) == 1 {
		return fmt.Errorf("the table is empty: it has no numbers, only the text of %s (%s)", line, text)
	}
	return fmt.Errorf("the table has no numbers: %s holds %s (check --separator and --decimal; after a long title, give --skip-lines)", line, text)
}

// tally counts the finite numbers and the words that r has in the columns of numbers.
func (l *layout) tally(r record) (numbers, words int) {
	for j, c := range l.columns {
		switch text := r.at(j).text; {
		case c.labels:
		case isFinite(text):
			numbers++
		case isWord(text):
			words++
		}
	}
	return numbers, words
}

// fits reports whether r has the table's width, with numbers and no words in
// the columns of numbers.
func (l *layout) fits(r record) bool {
	numbers, words := l.tally(r)
	return r.hasWidth(l.width) && numbers > 0 && words == 0
}

// isMarkedRow reports whether a line that starts as a comment does is a row. It
// is if it fits the table, its first cell being a label such as "% fat" or
// "#12". So that they get their error, rows with a few bad cells count too.
func (l *layout) isMarkedRow(r record) bool {
	first := r.cells[0].text
	switch {
	case l.opts.Comments != nil:
		return false
	case isMissing(first): // #N/A
		return true
	case l.body.sep == ' ' && len(first) == 1: // any sentence has spaces, so no cell may be bad
		return l.columns[0].words && len(r.cells) == l.width && r.count(isFinite) == l.width-1
	case !l.columns[0].words && strings.Contains(first, " "):
		return false
	}
	numbers, words := l.tally(r)
	return l.columns[0].labels && r.hasWidth(l.width) && numbers > words
}

// reviewSkipped counts the comments from s to the body, and doubts lines above
// s that --skip-lines took although they fit the table.
func (l *layout) reviewSkipped(s scanner) {
	above := s
	above.text, above.pos, above.line = s.text[:min(s.pos, len(s.text))], 0, 1
	if skipped := above.sample(); l.header == nil && len(skipped) > 0 && l.fits(skipped[len(skipped)-1]) {
		l.warn("%s fits the table, but --skip-lines drops it", s.origin.line(skipped[len(skipped)-1].line))
	}
	for ; s.pos < l.body.pos; s.nextLine(s.pos) {
		if s.atMarked() {
			l.commentLines++
		}
	}
}
