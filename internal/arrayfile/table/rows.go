package table

import (
	"slices"
	"strings"
)

// Row is a row of text.
type Row struct {
	Line   int
	Cells  []string
	Quoted bool // whether its first cell is
}

// Rows splits a table that need not hold numbers into rows of equal length.
// Of the options it heeds the encoding, and tries the separator first. Spaces
// are left inside the cells.
func Rows(b []byte, opts Options) ([]Row, error) {
	s, _, err := open(b, Options{Encoding: opts.Encoding})
	if err != nil {
		return nil, err
	}
	return rowsOf(s, []byte{s.sep, opts.Separator, '\t', ';', ',', '|', '\n'})
}

// isNote reports whether r is a comment in a file of labels, where a class may
// well be called #1.
func isNote(r record) bool {
	text := r.cells[0].text
	return strings.HasPrefix(text, "#") && !r.cells[0].quoted && (len(text) == 1 || strings.ContainsAny(text[1:2], " \t#%/`"))
}

// rowsOf splits s at the first of the separators that gives most rows one width.
func rowsOf(s scanner, separators []byte) ([]Row, error) {
	s.comments = false
	for _, sep := range separators {
		if sep == 0 || sep == ' ' {
			continue
		}
		s.sep, s.width = sep, 0
		records := slices.DeleteFunc(s.sample(), isNote)
		width, votes := commonWidth(records)
		s.width = width
		if width > 1 && 2*votes > len(records) && !(slices.ContainsFunc(records, record.hasStrayQuote) && splitsProperly(s, ',')) {
			break
		}
	}
	var rows []Row
	var r record
	for !s.done() {
		r = s.next(r.cells)
		if r.blank() || isNote(r) && !(s.width > 1 && rows != nil && r.hasWidth(s.width) && r.filled() == s.width) {
			continue
		}
		if rows == nil && (len(r.cells) < s.width || s.origin == fromSheet && s.width > 2 && r.filled() == 1) {
			continue // a title, or a header without its corner
		}
		if !r.hasWidth(s.width) {
			return nil, s.origin.ragged(r, s.width)
		}
		row := Row{r.line, make([]string, s.width), r.cells[0].quoted}
		for j := range row.Cells {
			row.Cells[j] = r.cells[j].name()
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// splitsProperly reports whether sep splits each row of the sample, and leaves no stray quote.
func splitsProperly(s scanner, sep byte) bool {
	s.sep, s.width = sep, 0
	return all(s.sample(), func(r record) bool { return len(r.cells) > 1 && !r.hasStrayQuote() })
}
