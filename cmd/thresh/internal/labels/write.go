package labels

import (
	"io"
	"slices"

	"github.com/thresh/thresh/internal/arrayfile"
)

// Write writes a label for each sample, as Read reads them. A text table gets one column, or
// a header and two if samples is not nil.
func Write(w io.Writer, f arrayfile.Format, samples, labels []string) error {
	rows := arrayfile.Column(labels)
	if samples == nil {
		if f.Text() && len(rows) > 0 {
			rows[0].Quoted = mayPassForHeader(labels)
		}
		return arrayfile.WriteCells(w, f, nil, rows)
	}
	for i, label := range labels {
		rows[i].Cells = []string{samples[i], label}
	}
	return arrayfile.WriteCells(w, f, []string{"sample", "label"}, rows)
}

// mayPassForHeader reports whether the first label is one that a reader would
// take for a header, unless it alone is quoted.
func mayPassForHeader(labels []string) bool {
	l := File{Cells: arrayfile.Cells{Rows: arrayfile.Column(labels), Text: true}}
	_, err := l.match(len(labels), nil)
	return err != nil && !slices.Contains(labels[1:], labels[0])
}
