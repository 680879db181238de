package table

import (
	"fmt"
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
}

func (t *Table) Place(i, j int) string { return fmt.Sprintf("line %d, column %d", i+1, j+1) }

// Parse reads a table.
func Parse(text []byte, opts Options) (*Table, error) {
	t := &Table{}
	for i, line := range strings.Fields(string(text)) {
		cells := strings.Split(line, ",")
		if _, err := strconv.ParseFloat(cells[0], 64); err != nil && i == 0 {
			t.Header = cells
			continue
		}
		for j, c := range cells {
			v, err := strconv.ParseFloat(c, 64)
			if err != nil {
				return nil, fmt.Errorf("%s: %q is not a number", t.Place(i, j), c)
			}
			t.Data = append(t.Data, v)
		}
		t.Rows, t.Cols = t.Rows+1, len(cells)
		if t.Rows*t.Cols != len(t.Data) {
			return nil, fmt.Errorf("line %d is ragged", i+1)
		}
	}
	return t, nil
}

// Cells splits a table into rows of text.
func Cells(text []byte, opts Options) ([][]string, error) {
	var rows [][]string
	for _, line := range strings.Fields(string(text)) {
		rows = append(rows, strings.Split(line, ","))
	}
	return rows, nil
}
