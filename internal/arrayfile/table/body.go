package table

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/memory"
)

// A reader fills a table from the rows of a known layout.
type reader struct {
	Table
	*layout
	sep   byte
	cells []cell
}

func readBody(l *layout) (*reader, error) {
	r := &reader{layout: l, sep: l.body.sep}
	r.Evident = !l.quotes
	for j, role := range l.roles {
		var name string
		if l.header != nil {
			name = strings.Clone(l.header.cells[j].text)
		}
		if role != numeric {
			r.Labels = append(r.Labels, Label{Name: name, Before: len(r.columns)})
			continue
		}
		if r.columns = append(r.columns, j+1); l.header != nil {
			r.Header = append(r.Header, name)
		}
	}
	r.Cols = len(r.columns)
	s := &l.body
	rest := s.text[min(s.pos, len(s.text)):]
	rows := min(max(strings.Count(rest, "\n"), strings.Count(rest, "\r")), len(rest)/max(l.width+r.Cols-1, 1)) + 1
	if err := memory.Check("the table", float64(len(s.text))+float64(rows)*float64(8+8*r.Cols+24*len(r.Labels))); err != nil {
		return nil, err
	}
	r.Data, r.lines = make([]float64, 0, rows*r.Cols), make([]int, 0, rows)
	for !s.done() {
		if r.plainRow(s) {
			continue
		}
		if err := r.anyRow(s); err != nil {
			return nil, err
		}
	}
	if r.Rows = len(r.lines); r.Rows == 0 {
		return nil, errors.New("the table is empty: it has no rows of numbers")
	}
	if err := r.checkLabels(); err != nil {
		return nil, err
	}
	if r.Cols == 0 {
		return nil, errors.New("the table has no numbers: every column holds labels")
	}
	return r, nil
}

// plainRow reads a row that holds nothing out of the ordinary, in one pass over
// its bytes. Otherwise it changes nothing and reports false.
func (r *reader) plainRow(s *scanner) bool {
	if r.Cols == 0 || s.atComment() {
		return false
	}
	text, p, sep, mark := s.text, s.pos, s.sep, r.mark
	if mark == sep {
		mark = 0 // with decimal commas between commas, only quotes may hold one
	}
	data, labels, last := r.Data, r.cells[:0], len(r.roles)-1
	for j, role := range r.roles {
		if role == numeric {
			v, n := decimal.Prefix(text[p:], mark)
			if n == 0 {
				if v, n = r.paddedNumber(s, p, mark); n == 0 {
					return false
				}
			}
			data, p = append(data, v), p+n
		} else {
			var c cell
			if c, p = s.cell(p, false); !c.quoted && strings.ContainsAny(c.text, `"#`) {
				return false
			}
			labels = append(labels, c)
		}
		if j < last && p < len(text) && text[p] == sep {
			p++
			continue
		}
		end := p
		if p = s.skipSpace(p); p < len(text) && text[p] == sep {
			p++
		} else if j < last && (sep != ' ' || p == end) {
			return false
		}
	}
	if p < len(text) && !isLineEnd(text[p]) || sep == ' ' && r.roles[last] != numeric && labels[len(labels)-1] == (cell{}) {
		return false
	}
	r.Data, r.cells, r.lines = data, labels, append(r.lines, s.line)
	for k, c := range labels {
		r.addLabel(k, c.text)
	}
	s.nextLine(p)
	return true
}

// paddedNumber reads a number that spaces precede or quotes surround.
func (r *reader) paddedNumber(s *scanner, p int, mark byte) (v float64, n int) {
	start := s.skipSpace(p)
	if !strings.HasPrefix(s.text[start:], `"`) {
		if v, n = decimal.Prefix(s.text[start:], mark); n == 0 {
			return 0, 0
		}
		return v, start + n - p
	}
	if v, n = decimal.Prefix(s.text[start+1:], r.mark); n == 0 || !strings.HasPrefix(s.text[start+1+n:], `"`) {
		return 0, 0
	}
	return v, start + n + 2 - p
}

// addLabel keeps a copy, so that the file's text can be freed.
func (r *reader) addLabel(k int, text string) {
	r.Labels[k].Cells = append(r.Labels[k].Cells, strings.Clone(text))
}

// anyRow reads or skips the next record, or says what is wrong with it.
func (r *reader) anyRow(s *scanner) error {
	row := s.next(r.cells)
	r.cells = row.cells
	switch {
	case row.comment && !r.isMarkedRow(row):
		if r.header == nil || row.line != r.header.line {
			r.commentLines++
		}
		return nil
	case row.blank():
		if len(row.cells) > 1 || len(r.lines) > 0 && strings.TrimSpace(s.text[min(s.pos, len(s.text)):]) != "" {
			r.blankRows++
		}
		return nil
	case !row.fits(r.width):
		return fmt.Errorf("%w%s", ragged(row, r.width), r.raggedHint(row))
	}
	k := 0
	for j, role := range r.roles {
		text := row.cells[j].text
		if role != numeric {
			r.addLabel(k, text)
			k++
			continue
		}
		v, ok := r.parse(text)
		if !ok {
			return r.notNumber(row.line, j, text, len(r.lines) == 0)
		}
		r.Data = append(r.Data, v)
	}
	r.lines = append(r.lines, row.line)
	return nil
}

// isMarkedRow reports whether a line that starts like a comment is a row: one
// that starts with a spreadsheet's #N/A, or with a label such as #12.
func (r *reader) isMarkedRow(row record) bool {
	first := row.cells[0].text
	if r.opts.Comments != nil || isMissing(first) {
		return r.opts.Comments == nil
	}
	numbers, words := r.tally(row)
	return r.roles[0] != numeric && isMarkedLabel(first) && row.fits(r.width) && numbers > words
}

func ragged(row record, width int) error {
	columns := "columns"
	if len(row.cells) == 1 {
		columns = "column"
	}
	return fmt.Errorf("line %d has %d %s, but the table has %d", row.line, len(row.cells), columns, width)
}

func (r *reader) raggedHint(row record) string {
	switch {
	case len(r.lines) == 0 && r.header == nil:
		return fmt.Sprintf(" (if it is a title, give --skip-lines %d)", row.line)
	case r.sep == ',' && max(len(row.cells), r.width) == 2 && r.opts.Decimal == 0:
		return " (if the commas are decimal marks, give --decimal comma)"
	}
	return ""
}

// notNumber explains the cell of column j that should have been a number.
func (r *reader) notNumber(line, j int, text string, firstRow bool) error {
	cause := quote(text) + " is not a number"
	hint := fmt.Sprintf("if the column holds labels, give --label-columns %d", j+1)
	switch {
	case text == "":
		cause, hint = "the cell is empty", ""
	case isMissing(text):
		cause, hint = quote(text)+" is a missing value", ""
	case isAnyNumber(text) && r.opts.Decimal == 0:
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
	return fmt.Errorf("line %d, column %d: %s", line, j+1, cause)
}

// checkLabels makes sure that no column was taken as labels which is really
// numbers that are missing, misspelled, or further down than the sample went.
func (r *reader) checkLabels() error {
	for k, label := range r.Labels {
		j := label.Before + k
		if err := r.checkUnits(j, label.Cells); err != nil {
			return err
		}
		if r.roles[j] == named {
			continue
		}
		// Names that outvote numbers must differ and have letters, unlike <0.5 or (7).
		numbers, words, first := 0, 0, -1
		for i, text := range label.Cells {
			if r.isFinite(text) {
				numbers++
				continue
			}
			if first < 0 {
				first = i
			}
			if words < 2 && r.isWord(text) && !r.isBadNumber(text) && (words == 0 || text != label.Cells[first] && strings.ContainsFunc(text, unicode.IsLetter)) {
				words++
			}
		}
		// In a single row, only the ends can be told from a word among numbers.
		among := r.Rows == 1 && r.header == nil && label.Before > 0 && label.Before < r.Cols
		if first >= 0 && (words == 0 || among || numbers > 0 && (words < 2 || !mayBeLabels(j, numbers, r.Rows))) {
			return r.notNumber(r.lines[first], j, label.Cells[first], false)
		}
	}
	return nil
}

// isBadNumber reports whether text is meant as a number but cannot be read.
func (r *reader) isBadNumber(text string) bool {
	if isAnyNumber(text) || strings.ContainsAny(text, ",;\t") && isGlued(text) {
		return true
	}
	mantissa, power, ok := strings.Cut(strings.ToLower(text), "e") // too large
	return ok && r.isFinite(mantissa) && r.isFinite(power)
}

const amount = `[-+−]?[.,]?\d[\d.,'’\pZ]*(?:[eE][-+]?\d+)?`

var (
	// withSymbol matches amounts such as 5%, -$1,200, ($3) and 20 °C.
	withSymbol = regexp.MustCompile(`^\(?(?:[-+−]?[A-Z]{0,2}\p{Sc}\pZ*\(?` + amount + `[kKMB]?|` + amount + `(?:[%‰\p{Sc}]|°[CF]?))\)?$`)
	// withUnit matches those such as 5 kg. The units are listed, since 1a and 2nd are names.
	withUnit = regexp.MustCompile(`^(?:(?:USD|EUR|GBP|CHF|JPY)\pZ*` + amount + `|` + amount +
		`(?:USD|EUR|GBP|CHF|JPY|(?:[kcmµμun]?[gm]|[dmµμu]?[lL]|[mµμun]?s|[kMG]?Hz|[kMGT]i?B|[km][VWA]|k?Wh|[hk]?Pa|k?cal|lbs?|oz|ft|mph|min|sec|ppm|dB)[²³]?(?:/\pL+)?))$`)
)

// checkUnits refuses column j, taken as labels, if it is mostly numbers with units.
// A first column may well name its rows 10mg and 20mg.
func (r *reader) checkUnits(j int, cells []string) error {
	if r.roles[j] == named && (j == 0 || r.opts.LabelColumns != nil) {
		return nil
	}
	amounts, others, first := 0, 0, 0
	for i, text := range cells {
		if amounts+others == 100 {
			break
		}
		if withSymbol.MatchString(text) || j > 0 && withUnit.MatchString(text) {
			if amounts++; amounts == 1 {
				first = i
			}
		} else if !isMissing(text) {
			others++
		}
	}
	if amounts <= others {
		return nil
	}
	return fmt.Errorf("line %d, column %d: %s is a number with a unit (remove the unit; or, if the column holds labels, give --label-columns %d)", r.lines[first], j+1, quote(cells[first]), j+1)
}
