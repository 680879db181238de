package arrayfile

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/safetensors"
)

// Cells is the content of a file as text, for one who looks for class labels in it.
type Cells struct {
	Name   string // of the file, for messages
	Rows   []table.Row
	Column string // from FILE:COLUMN
	Text   bool   // whether the rows are lines, of which the first may be a header

	sheet string // if the file is a workbook
}

// ReadCells reads a table, or a vector in any format that Read knows, or in a .npy
// array of strings. For a text table, FILE:COLUMN picks a column by its heading
// or its number from 1, and for a workbook FILE:SHEET:COLUMN.
func ReadCells(spec string, opts *Options) (*Cells, error) {
	l := &Cells{Name: displayName(spec)}
	err := withSource(spec, opts, func(s *source, name string, text table.Options) (err error) {
		return l.read(s, name, text)
	})
	if err != nil {
		return nil, err
	}
	return l, nil
}

// Column returns rows of one cell each.
func Column(values []string) []table.Row {
	rows := make([]table.Row, len(values))
	for i := range rows {
		rows[i] = table.Row{Line: i + 1, Cells: values[i : i+1]}
	}
	return rows
}

// read fills l from a table, or from a vector in a binary file.
func (l *Cells) read(s *source, name string, opts table.Options) (err error) {
	var values []string
	switch decoder := recognize(s, opts); {
	case decoder == nil:
		return l.readText(s, name, opts)
	case name == "" && bytes.HasPrefix(s.head(), []byte(npyMagic)):
		values, err = npyLabels(s)
	case isZip(s.head()) && !safetensors.Pickled(s.head()):
		return l.readZip(s, name)
	default:
		values, err = numbersAsLabels(decoder(s, name))
	}
	l.Rows = Column(values)
	return err
}

func (l *Cells) readText(s *source, column string, opts table.Options) error {
	b, err := s.all()
	if err != nil {
		return err
	}
	l.Text, l.Column = true, column
	l.Rows, err = table.Rows(b, opts)
	return err
}

func (l *Cells) readZip(s *source, name string) error {
	z, w, err := openZip(s)
	var values []string
	switch {
	case err != nil:
		return err
	case w != nil:
		return l.readSheet(w, name)
	case name != "" || len(z.names) == 1:
		values, err = member(z, name, npyLabels)
	default:
		values, err = numbersAsLabels(z.array(name))
	}
	l.Rows = Column(values)
	return err
}

// npyLabels reads a .npy vector of strings or of numbers.
func npyLabels(s *source) ([]string, error) {
	l, descr, err := npyHeader(s)
	if err != nil {
		return nil, err
	}
	if strings.IndexAny(descr, "SU") != 0 {
		return numbersAsLabels(npyData(s, l, descr))
	}
	if err := checkVector(l.shape); err != nil {
		return nil, err
	}
	return npyStrings(s, l, descr)
}

// checkVector refuses labels of a shape that is more than one row or column.
func checkVector(shape []int) error {
	if rows, cols := (&Array{Shape: shape}).Dims(); rows > 1 && cols > 1 {
		return fmt.Errorf("labels must be one row or one column, not %s", FormatShape(shape))
	}
	return nil
}

// numbersAsLabels spells out the result of a decoder.
func numbersAsLabels(a *Array, err error) (values []string, _ error) {
	if err != nil {
		return nil, err
	}
	if a.classes != nil {
		return a.classes, nil
	}
	if err := checkVector(a.Shape); err != nil {
		return nil, err
	}
	for _, v := range Matrix[float64](a).Data {
		values = append(values, string(decimal.Append(nil, v)))
	}
	return values, nil
}
