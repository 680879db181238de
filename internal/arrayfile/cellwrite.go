package arrayfile

import (
	"bufio"
	"errors"
	"io"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/vec"
)

// WriteCells writes rows as a text table. Other formats get their last cells: a vector of
// numbers, or for .npy of strings if one is not a number.
func WriteCells(w io.Writer, f Format, header []string, rows []table.Row) error {
	if f.Text() {
		return f.stream(w, func(w *bufio.Writer) error {
			if header != nil {
				table.WriteRow(w, f.separator(), table.Row{Cells: header})
			}
			for _, row := range rows {
				table.WriteRow(w, f.separator(), row)
			}
			return nil
		})
	}
	labels := make([]string, len(rows))
	for i, row := range rows {
		labels[i] = row.Cells[len(row.Cells)-1]
	}
	x := make([]float64, len(labels))
	for i, label := range labels {
		var ok bool
		x[i], ok = decimal.Parse(label, '.')
		if ok {
			continue
		}
		if f.kind == npyFormat {
			return f.stream(w, func(w *bufio.Writer) error { return writeNPYStrings(w, labels) })
		}
		return errors.New("labels that are text cannot go to Matrix Market; write .csv, .tsv or .npy")
	}
	if f.kind == mtxFormat {
		return Write(w, f, New(vec.NewMatrix(len(x), 1, x), nil, nil))
	}
	return Write(w, f, arrayOf([]int{len(x)}, x))
}
