// Package table reads and writes text tables of numbers as people save them.
//
// Parse guesses the encoding, the separator, the decimal mark, and where the
// title, the header and the labels are, from the first rows. It then reads the
// rest in one pass. Every guess is noted and can be overridden, and a cell that
// does not fit the guess is an error that gives its place and names the
// command's flag for the override.
package table

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Options override the guesses. The zero value of each field means "guess".
type Options struct {
	Encoding  string // a name that browsers know, such as "windows-1252"
	Separator byte   // ' ' stands for any run of spaces and tabs
	Decimal   byte   // '.' or ','
	SkipLines *int   // how many lines precede the table
	Comments  *bool  // whether lines that start with # or % are comments
	Header    *bool  // whether the first row holds names
	// LabelColumns lists columns that hold labels although they may look like
	// numbers, by name or by number from 1. "none" allows no label column.
	LabelColumns []string
}

// Check reports an option that no file could satisfy.
func (o Options) Check() error {
	switch {
	case o.Separator != 0 && !canSeparate(o.Separator):
		return fmt.Errorf("--separator: %q cannot separate numbers", o.Separator)
	case o.SkipLines != nil && *o.SkipLines < 0:
		return errors.New("--skip-lines must not be negative")
	case o.Encoding != "":
		if _, err := lookup(o.Encoding); err != nil {
			return fmt.Errorf("--encoding: %w", err)
		}
	}
	return nil
}

// Label is a column of text.
type Label struct {
	Name   string
	Before int // how many columns of numbers precede it
	Cells  []string
}

// Table is a table of numbers and the text around them.
type Table struct {
	Rows, Cols int
	Data       []float64
	Header     []string // a name for each column of numbers, or nil
	Labels     []Label
	Notes      []string // what was guessed, as phrases
	Evident    bool     // whether header and labels can be told from numbers without quotes

	lines, columns []int // of each row and column in the file, from 1
}

// Place says where in the file entry (i, j) stands.
func (t *Table) Place(i, j int) string {
	return fmt.Sprintf("line %d, column %d", t.lines[i], t.columns[j])
}

// Parse reads a table. NaN and Inf count as numbers.
func Parse(b []byte, opts Options) (*Table, error) {
	s, encoding, err := open(b, opts)
	if err != nil {
		return nil, err
	}
	stated := s.sep
	if stated == 0 {
		s.sep = guessSeparator(s, opts.Decimal)
	}
	// If only comments hold numbers, they are rows with labels such as #ff0000.
	if opts.Comments == nil && strings.Contains(s.text, "#") && len(withNumbers(s.sample())) == 0 {
		plain := s
		if plain.comments = false; stated == 0 {
			plain.sep = guessSeparator(plain, opts.Decimal)
		}
		if rows := withNumbers(plain.sample()); len(rows) > 0 && isMarkedLabel(rows[0].cells[0].text) {
			s = plain
		}
	}
	sp := spelling{opts.Decimal, true}
	if opts.Decimal == 0 {
		if sp, err = guessSpelling(s); err != nil {
			return nil, err
		}
	}
	l, err := guessLayout(s, sp, opts)
	if err != nil {
		return nil, err
	}
	r, err := readBody(l)
	if err != nil {
		return nil, err
	}
	t := r.Table // a copy, which does not keep the text alive
	t.Notes = r.notes(encoding)
	return &t, nil
}

// isMarkedLabel reports whether s, which starts like a comment, may be a label.
func isMarkedLabel(s string) bool { return len(s) > 1 && !strings.ContainsAny(s[1:2], " \t#%/`") }

var summaryRow = regexp.MustCompile(`(?i)^((grand )?totals?|sum|mean|average):?$`)

// notes says all that was taken as something other than plain numbers.
func (r *reader) notes(encoding string) (notes []string) {
	add := func(when bool, format string, args ...any) {
		if when {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	add(encoding != "", "encoding %s", encoding)
	if name, ok := separatorNames[r.sep]; ok {
		add(r.sep != ',' && r.width > 1, "separated by %s", name)
	} else {
		add(true, "separated by %q", r.sep)
	}
	add(r.mark == ',', "decimal commas")
	for k, title := range r.titles {
		add(k < 3, "title on line %d skipped (%s)", title.line, preview(title.cells, " "))
	}
	add(len(r.titles) > 3, "%d more title lines skipped", len(r.titles)-3)
	if r.header != nil {
		add(true, "header on line %d (%s)", r.header.line, preview(r.header.cells[:r.width], ", "))
	}
	add(r.header == nil, "no header")
	var labels []cell
	for k, label := range r.Labels {
		text := strconv.Itoa(label.Before + k + 1)
		if label.Name != "" {
			text += " " + quote(label.Name)
		}
		labels = append(labels, cell{text: text})
	}
	add(len(labels) == 1, "labels in column %s", preview(labels, ", "))
	add(len(labels) > 1, "labels in %d columns (%s)", len(labels), preview(labels, ", "))
	add(len(labels) == 0, "no labels")
	add(r.commentLines > 0, "comment lines skipped: %d", r.commentLines)
	add(r.blankRows > 0, "blank rows skipped: %d", r.blankRows)
	if len(r.Labels) > 0 {
		last := r.Labels[0].Cells[r.Rows-1]
		add(summaryRow.MatchString(last), "the last row, %s, is read like the others", quote(last))
	}
	return append(notes, slices.Compact(r.layout.notes)...)
}

// preview joins the first few cells that are not empty.
func preview(cells []cell, between string) string {
	var texts []string
	for _, c := range cells {
		if len(texts) == 4 && c.text != "" {
			return strings.Join(append(texts, "…"), between)
		}
		if c.text != "" {
			texts = append(texts, shorten(c.text))
		}
	}
	return strings.Join(texts, between)
}

func shorten(s string) string {
	if short := fmt.Sprintf("%.40s", s); short != s {
		return short + "…"
	}
	return s
}

func quote(s string) string { return strconv.Quote(shorten(s)) }

// Row is a row of text.
type Row struct {
	Line  int
	Cells []string
}

// Cells splits a table that need not hold numbers into rows of equal length.
// Of the options it heeds the encoding, and tries the separator first. Spaces
// are left inside the cells.
func Cells(b []byte, opts Options) ([]Row, error) {
	s, _, err := open(b, Options{Encoding: opts.Encoding})
	if err != nil {
		return nil, err
	}
	s.comments = false // a class may well be called #1
	isComment := func(r record) bool {
		return strings.HasPrefix(r.cells[0].text, "#") && !r.cells[0].quoted && !isMarkedLabel(r.cells[0].text)
	}
	for _, sep := range []byte{s.sep, opts.Separator, '\t', ';', ',', '|', '\n'} {
		if s.sep = sep; sep != 0 && sep != ' ' {
			records := slices.DeleteFunc(s.sample(), isComment)
			var even int
			if s.width, even = commonWidth(records); s.width > 1 && 2*even > len(records) {
				break
			}
		}
	}
	var rows []Row
	var r record
	for !s.done() {
		if r = s.next(r.cells); r.blank() || isComment(r) {
			continue
		}
		if len(r.cells) < s.width && rows == nil {
			continue // a title, or a header without its corner
		}
		if !r.fits(s.width) {
			return nil, ragged(r, s.width)
		}
		row := Row{r.line, make([]string, s.width)}
		for j := range row.Cells {
			row.Cells[j] = r.cells[j].text
		}
		rows = append(rows, row)
	}
	return rows, nil
}
