package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/memory"
)

// A Kind is what a workbook says that a cell holds.
type Kind byte

const (
	Number       Kind = iota // or nothing
	Text                     // which may spell a number
	Date                     // or a time
	Error                    // such as #DIV/0!
	Uncalculated             // a formula that was saved without its result
)

// A Sheet is the cells of a worksheet. It keeps them as lines of text, so that a
// workbook meets the same rules as a text table.
type Sheet struct {
	rows       []sheetRow
	width      int // of the widest row with a number
	bytes      int
	unreadable map[[2]int]oddCell // by row from 1 and column from 0
}

type sheetRow struct {
	line  string
	cells int
	lone  bool // whether it is one cell of text above all numbers
}

type oddCell struct {
	kind Kind
	text string
}

func (c oddCell) cause(column int) string {
	switch c.kind {
	case Date:
		return fmt.Sprintf("%s is a date or a time, not a number (if the column holds labels, give --label-columns %d)", c.text, column+1)
	case Error:
		return "the cell holds the error " + c.text
	}
	return "the formula has no stored result; open the workbook in a spreadsheet program and save it"
}

// Add appends a row, which may be empty. A number is spelled with a decimal point.
func (s *Sheet) Add(texts []string, kinds []Kind) error {
	var line []byte
	numeric := false
	for j, text := range texts {
		numeric = numeric || kinds[j] == Number && text != ""
	}
	for j, text := range texts {
		if kinds[j] > Text {
			if s.unreadable == nil {
				s.unreadable = map[[2]int]oddCell{}
			}
			s.unreadable[[2]int{len(s.rows) + 1, j}] = oddCell{kinds[j], text}
		}
		if kinds[j] >= Error {
			text = "#N/A"
		}
		text = strings.TrimSpace(text)
		// Text that spells a number is a name above the numbers, or with a zero in front.
		name := kinds[j] == Text && isFinite(text) && (!numeric && s.width == 0 || len(text) > 1 && text[0] == '0' && isWhole(text))
		if name || kinds[j] >= Error || strings.ContainsAny(text, "\t\r\n\"") {
			text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
		}
		line = append(append(line, text...), '\t')
	}
	if numeric {
		s.width = max(s.width, len(texts))
	}
	s.rows = append(s.rows, sheetRow{strings.TrimSuffix(string(line), "\t"), len(texts), s.width == 0 && len(texts) == 1})
	// One long string may stand in many cells, so the file's size is no bound.
	before := s.bytes
	s.bytes += len(line)
	if s.bytes>>20 == before>>20 {
		return nil
	}
	return memory.Check("the sheet", float64(s.bytes))
}

// scanner returns the rows after the first skip, filled up with empty cells. A
// lone cell above a blank row stays short, as a title.
func (s *Sheet) scanner(skip int) (scanner, error) {
	width, filled := s.width, 0
	for _, r := range s.rows {
		if s.width == 0 {
			width = max(width, r.cells)
		}
		filled += min(r.cells, 1)
	}
	size := float64(s.bytes+len(s.rows)) + float64(filled)*float64(width)
	if err := memory.Check("the sheet", size); err != nil {
		return scanner{}, err
	}
	var text strings.Builder
	text.Grow(int(size))
	for i := skip; i < len(s.rows); i++ {
		r := s.rows[i]
		text.WriteString(r.line)
		if title := r.lone && i+1 < len(s.rows) && s.rows[i+1].cells == 0; r.cells > 0 && !title {
			text.WriteString(strings.Repeat("\t", max(width-r.cells, 0)))
		}
		text.WriteByte('\n')
	}
	return scanner{text: text.String(), line: skip + 1, sep: '\t', origin: fromSheet}, nil
}

// Table reads the sheet as Parse reads a text. The options for the encoding, the
// separator and the decimal mark have no meaning here.
func (s *Sheet) Table(opts Options) (*Table, error) {
	skip := 0
	if opts.SkipLines != nil {
		skip = min(*opts.SkipLines, len(s.rows))
	}
	text, err := s.scanner(skip)
	if err != nil {
		return nil, err
	}
	text.comments = !isOff(opts.Comments)
	opts.Decimal = 0
	r := &reader{sheet: s}
	if err := r.read(text, opts); err != nil {
		if r.layout == nil && len(s.unreadable) > 0 { // no rows were found, and these cells may be why
			return nil, fmt.Errorf("%w; %w", err, s.firstUnreadable(func(int, int, Kind) bool { return true }))
		}
		return nil, err
	}
	return r.table(), nil
}

// Rows is the package's Rows for a sheet. Dates are text.
func (s *Sheet) Rows() ([]Row, error) {
	text, err := s.scanner(0)
	if err != nil {
		return nil, err
	}
	return rowsOf(text, []byte{'\t'})
}

// firstUnreadable returns the error of the first such cell that counts, or nil.
func (s *Sheet) firstUnreadable(counts func(row, column int, kind Kind) bool) error {
	var first []int
	for at, c := range s.unreadable {
		if counts(at[0], at[1], c.kind) && (first == nil || slices.Compare(at[:], first) < 0) {
			first = at[:]
		}
	}
	if first == nil {
		return nil
	}
	return fmt.Errorf("%s: %s", fromSheet.cell(first[0], first[1]), s.unreadable[[2]int(first)].cause(first[1]))
}

// checkSheet refuses the dates and errors in the rows of a sheet that were read,
// and in row last. Only --label-columns lets a date be a label: a spreadsheet makes them of
// names such as SEPT2.
func (r *reader) checkSheet(last int) error {
	if r.sheet == nil {
		return nil
	}
	return r.sheet.firstUnreadable(func(row, column int, kind Kind) bool {
		_, read := slices.BinarySearch(r.lines, row)
		j := column - r.body.indent
		return (read || row == last) && !(kind == Date && j >= 0 && j < r.width && r.columns[j].given)
	})
}
