package matfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/thresh/thresh/internal/table"
	"github.com/thresh/thresh/vec"
)

// Labels is a file of class labels, numbers or text: one column or one row of
// them, or columns of which the first names the samples and the last holds the
// labels. Whether it has a header is settled by For.
type Labels struct {
	Name string // of the file, for messages
	rows [][]string
	text bool // whether the first row may be a header
}

// ReadLabels reads labels from any format that Read knows, or from a .npy
// array of strings.
func ReadLabels(spec string, opts *Options) (*Labels, error) {
	l := &Labels{Name: displayName(spec)}
	err := withSource(spec, opts, func(s *source, name string, text table.Options) error {
		d := recognize(s.head())
		if d == nil && name == "" {
			b, err := s.all()
			if err == nil {
				l.rows, err = table.Cells(b, table.Options{Encoding: text.Encoding})
			}
			l.text = true
			return err
		}
		var a *Array
		var err error
		if name == "" && bytes.HasPrefix(s.head(), []byte(npyMagic)) {
			var lay layout
			var descr string
			if lay, descr, err = npyHeader(s); err != nil {
				return err
			}
			if strings.IndexAny(descr, "SU") == 0 {
				values, err := npyStrings(s, lay, descr)
				l.rows = slices.Collect(slices.Chunk(values, 1))
				return err
			}
			a, err = npyData(s, lay, descr)
		} else {
			a, err = decode(s, name, text)
		}
		if err != nil {
			return err
		}
		m := Matrix[float64](a)
		if m.Rows > 1 && m.Cols > 1 {
			return fmt.Errorf("labels must be one row or one column, not %s", FormatShape(a.Shape))
		}
		for _, v := range m.Data {
			l.rows = append(l.rows, []string{string(table.AppendNumber(nil, v))})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return l, nil
}

// For returns a label for each of n samples, and a phrase that says how they
// were matched. names, which may be nil, are the samples' names: if the file
// has names too, they decide, and otherwise the order does. Labels that are
// numbers come in one spelling, so that 1, 1.0 and 1e0 are one class.
func (l *Labels) For(n int, names []string) (labels []string, how string, err error) {
	rows := l.rows
	if len(rows) == 1 {
		rows = slices.Collect(slices.Chunk(rows[0], 1))
	}
	if len(rows) > 0 && len(rows[0]) > 1 && names != nil {
		byName := map[string]string{}
		for _, r := range rows {
			byName[r[0]] = r[len(r)-1]
		}
		for _, name := range names {
			labels = append(labels, byName[name])
		}
		return labels, "matched by name", nil
	}
	if len(rows) == n+1 && l.text {
		rows = rows[1:]
	}
	if len(rows) != n {
		return nil, "", fmt.Errorf("%s: there are %d labels for %d samples", l.Name, len(rows), n)
	}
	for _, r := range rows {
		labels = append(labels, r[len(r)-1])
	}
	return labels, "taken in order", nil
}

// WriteLabels writes a label for each sample, as ReadLabels reads them. A text
// table gets one column, or a header and two if names is not nil. Other formats
// get a vector of numbers, or for .npy of strings if a label is not a number.
func WriteLabels(w io.Writer, f Format, names, labels []string) error {
	if f.Text() {
		return f.stream(w, func(w *bufio.Writer) error {
			if names != nil {
				table.WriteCells(w, f.separator(), "sample", "label")
			}
			for i, label := range labels {
				if names != nil {
					table.WriteCells(w, f.separator(), names[i], label)
				} else {
					table.WriteCells(w, f.separator(), label)
				}
			}
			return nil
		})
	}
	x := make([]float64, len(labels))
	for i, label := range labels {
		var err error
		if x[i], err = strconv.ParseFloat(label, 64); err != nil {
			return errors.New("labels that are text need .csv or .tsv")
		}
	}
	if f.kind == mtxFormat {
		return Write(w, f, New(vec.NewMatrix(len(x), 1, x), nil, nil))
	}
	return Write(w, f, arrayOf([]int{len(x)}, x))
}
