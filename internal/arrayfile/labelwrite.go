package arrayfile

import (
	"bufio"
	"errors"
	"io"
	"slices"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/vec"
)

// WriteLabels writes a label for each sample, as ReadLabels reads them. A text
// table gets one column, or a header and two if names is not nil. Other formats
// get a vector of numbers, or for .npy of strings if a label is not a number.
func WriteLabels(w io.Writer, f Format, names, labels []string) error {
	if f.Text() {
		return f.stream(w, func(w *bufio.Writer) error {
			if names != nil {
				table.WriteRow(w, f.separator(), table.Row{Cells: []string{"sample", "label"}})
			}
			for i, label := range labels {
				if names != nil {
					table.WriteRow(w, f.separator(), table.Row{Cells: []string{names[i], label}})
				} else {
					table.WriteRow(w, f.separator(), table.Row{Cells: []string{label}, Quoted: i == 0 && mayPassForHeader(labels)})
				}
			}
			return nil
		})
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

// mayPassForHeader reports whether the first label is one that a reader would
// take for a header, unless it alone is quoted.
func mayPassForHeader(labels []string) bool {
	l := Labels{rows: column(labels), text: true}
	_, err := l.match(len(labels), nil)
	return err != nil && !slices.Contains(labels[1:], labels[0])
}
