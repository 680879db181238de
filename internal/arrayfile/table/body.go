package table

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/memory"
)

// A reader fills a table from the rows of a known layout.
type reader struct {
	Table
	*layout
	spelling
	sheet *Sheet // nil unless the text came from one
	cells []cell // memory for one record

	blankRows  int
	blankLines int  // since the last row; at the end of the file they do not count
	remarks    int  // comments after the numbers of a row
	marked     bool // whether a row has started as a comment does
	spanning   bool // whether a row has had a cell that could be several rows
}

func (r *reader) readBody() error {
	if err := r.allocate(); err != nil {
		return err
	}
	for s := &r.body; !s.done(); {
		if r.plainRow(s) {
			continue
		}
		if err := r.anyRow(s); err != nil {
			return err
		}
	}
	r.Rows = len(r.lines)
	if r.Rows == 0 {
		return errors.New("the table is empty: it has no rows of numbers")
	}
	if err := r.checkLabels(); err != nil {
		return err
	}
	if r.Cols == 0 {
		return errors.New("the table has no numbers: every column holds labels")
	}
	return nil
}

// allocate gives the table its names, and room for as many rows as the text can hold.
func (r *reader) allocate() error {
	r.origin = r.body.origin
	for j, c := range r.columns {
		var name string
		if r.header != nil {
			name = r.header.cells[j].name()
		}
		if c.labels {
			r.Labels = append(r.Labels, Label{Name: name, Before: len(r.places)})
			continue
		}
		r.places = append(r.places, r.body.indent+j)
		if r.header != nil {
			r.Header = append(r.Header, name)
		}
	}
	r.Cols = len(r.places)
	rest := r.body.rest()
	rows := min(countLineEnds(rest), len(rest)/max(r.width+r.Cols-1, 1)) + 1
	// A row takes its line's number and its numbers. A label takes a string's
	// header and its text, which is at most what the numbers leave of the file.
	bytes := float64(rows) * float64(8+8*r.Cols+24*len(r.Labels))
	if len(r.Labels) > 0 {
		bytes += max(float64(len(rest))-2*float64(rows)*float64(r.Cols), 0)
	}
	if err := memory.Check("the table", bytes); err != nil {
		return err
	}
	r.Data, r.lines = make([]float64, 0, rows*r.Cols), make([]int, 0, rows)
	for k := range r.Labels {
		r.Labels[k].Cells = make([]string, 0, rows)
	}
	return nil
}

// plainRow reads a row that holds nothing out of the ordinary, in one pass over
// its bytes. Otherwise it changes nothing and reports false.
func (r *reader) plainRow(s *scanner) bool {
	if r.Cols == 0 || s.atMarked() {
		return false
	}
	text, p, sep, mark := s.text, s.pos, s.sep, r.mark
	if mark == sep {
		mark = 0 // with decimal commas between commas, only quotes may hold one
	}
	for range s.indent {
		if p == len(text) || text[p] != sep {
			return false
		}
		p++
	}
	data, labels, last := r.Data, r.cells[:0], len(r.columns)-1
	for j := range r.columns {
		if r.columns[j].labels {
			var c cell
			c, p = s.cell(p, false)
			if !c.quoted && strings.ContainsAny(c.text, `"#`) {
				return false
			}
			labels = append(labels, c)
		} else {
			v, n := decimal.Prefix(text[p:], mark)
			if n == 0 {
				v, n = r.paddedNumber(s, p, mark)
				if n == 0 {
					return false
				}
			}
			data, p = append(data, v), p+n
		}
		if j < last && p < len(text) && text[p] == sep {
			p++
			continue
		}
		end := p
		p = s.skipSpace(p)
		if p < len(text) && text[p] == sep {
			p++
		} else if j < last && (sep != ' ' || p == end) {
			return false
		}
	}
	if p < len(text) && !isLineEnd(text[p]) || sep == ' ' && r.columns[last].labels && labels[len(labels)-1] == (cell{}) {
		return false
	}
	r.Data, r.cells = data, labels
	for k, c := range labels {
		r.addLabel(k, c)
	}
	r.endRow(s.line)
	s.nextLine(p)
	return true
}

// paddedNumber reads a number that spaces precede or quotes surround.
func (r *reader) paddedNumber(s *scanner, p int, mark byte) (v float64, n int) {
	start := s.skipSpace(p)
	if !strings.HasPrefix(s.text[start:], `"`) {
		v, n = decimal.Prefix(s.text[start:], mark)
		if n == 0 {
			return 0, 0
		}
		return v, start + n - p
	}
	v, n = decimal.Prefix(s.text[start+1:], r.mark)
	if n == 0 || !strings.HasPrefix(s.text[start+1+n:], `"`) {
		return 0, 0
	}
	return v, start + n + 2 - p
}

func (r *reader) addLabel(k int, c cell) {
	label := &r.Labels[k]
	label.Cells = append(label.Cells, c.name())
	if c.guarded() {
		r.columns[label.Before+k].given = true
	}
}

func (r *reader) endRow(line int) {
	if len(r.lines) > 0 {
		r.blankRows += r.blankLines
	}
	r.lines, r.blankLines = append(r.lines, line), 0
}

// anyRow reads or skips the next record, or says what is wrong with it.
func (r *reader) anyRow(s *scanner) error {
	row := s.next(r.cells)
	r.cells = row.cells
	switch {
	case row.marked && r.header != nil && row.line == r.header.line:
		return nil
	case row.marked && !r.isMarkedRow(row):
		r.commentLines++
		return nil
	case r.opts.Missing && s.origin == fromText && r.width > 1 && len(r.Labels) == 0 && row.hasWidth(r.width): // even if it is blank
	case row.blank() && len(row.cells) > 1 && s.origin == fromText:
		r.blankRows++
		return nil
	case row.blank():
		r.blankLines++
		return nil
	case row.outdented:
		return fmt.Errorf("%s: %s stands left of the table", r.origin.cell(row.line, row.firstFilled()), quote(row.cells[row.firstFilled()].text))
	case !row.hasWidth(r.width):
		return fmt.Errorf("%w%s", r.origin.ragged(row, r.width), r.raggedHint(row))
	}
	k := 0
	for j, c := range r.columns {
		if c.labels {
			r.addLabel(k, row.cells[j])
			k++
			continue
		}
		v, ok := r.parse(row.cells[j].text)
		if !ok && r.opts.Missing && isMissing(row.cells[j].text) {
			v = math.NaN()
		} else if !ok {
			return r.notNumber(row.line, j, row.cells[j].text, len(r.lines) == 0)
		}
		r.Data = append(r.Data, v)
	}
	r.endRow(row.line)
	r.noteOddities(row)
	return nil
}

// noteOddities keeps for the notes what a row has that could be read otherwise.
func (r *reader) noteOddities(row record) {
	if row.remark {
		r.remarks++
	}
	if !r.marked && r.opts.Comments == nil && !row.cells[0].quoted && startsAsComment(row.cells[0].text) {
		r.marked = true
		r.warn("%s fits the table and is read as a row (if it is a comment, give --comments)", r.origin.line(row.line))
	}
	if !r.spanning && row.end.line > row.line+1 && r.body.swallowsRow(row) {
		r.spanning = true
		r.note("the quotes on %s join several lines into one cell", r.origin.line(row.line))
	}
}

func (r *reader) raggedHint(row record) string {
	switch {
	case len(r.lines) == 0 && r.header == nil:
		return fmt.Sprintf(" (if it is a title, give --skip-lines %d)", row.line)
	case r.body.sep == ',' && r.origin == fromText && max(len(row.cells), r.width) == 2 && r.opts.Decimal == 0:
		return " (if the commas are decimal marks, give --decimal comma)"
	}
	return ""
}

// notNumber explains the cell of column j that should have been a number.
func (r *reader) notNumber(line, j int, text string, firstRow bool) error {
	if err := r.checkSheet(line); err != nil {
		return err
	}
	cause := quote(text) + " is not a number"
	hint := fmt.Sprintf("if the column holds labels, give --label-columns %d", r.number(j))
	switch {
	case text == "":
		cause, hint = "the cell is empty", ""
	case isMissing(text):
		cause, hint = quote(text)+" is a missing value", ""
	case isNumber(text) && r.origin == fromSheet:
		hint = "it is stored as text; make it a number in the spreadsheet program"
	case isNumber(text) && r.opts.Decimal == 0:
		hint = "it is spelled unlike the others; --decimal point or --decimal comma names the decimal mark"
	case isGlued(text):
		hint = "check --separator and --decimal; " + hint
	case firstRow && r.header != nil:
		hint = fmt.Sprintf("if the header is on this line, give --skip-lines %d; %s", line-1, hint)
	}
	if firstRow && r.header == nil && r.opts.Header == nil {
		hint = strings.TrimSuffix("if the line is a header, give --header; "+hint, "; ")
	}
	if hint != "" {
		cause += " (" + hint + ")"
	}
	return fmt.Errorf("%s: %s", r.place(line, j), cause)
}
