package table

import (
	"bufio"
	"bytes"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
)

// A form is how plainly a table tells its names from its numbers.
type form struct {
	points bool // the first row's whole numbers end in ".0", so they are no names
	quotes bool // all text is quoted
	guards bool // text that is no plain word starts with an apostrophe
}

// forms are in order of preference. The last leaves Parse nothing to guess.
var forms = []form{{}, {points: true}, {quotes: true}, {points: true, quotes: true}, {points: true, quotes: true, guards: true}}

// A writer writes a table in one form.
type writer[T float32 | float64] struct {
	*Table
	form
	sep byte
	row func(i int) []T
}

// Write writes the header and labels of t around the numbers that row gives, in
// the plainest form that Parse reads back the same. t.Data is not used, and row
// may be asked for the first rows more than once.
func Write[T float32 | float64](w *bufio.Writer, separator byte, t *Table, row func(i int) []T) error {
	out := writer[T]{Table: t, sep: separator, row: row}
	out.chooseForm()
	line := out.appendHeader(nil)
	for i := range t.Rows {
		line = out.appendRow(line, i)
		if _, err := w.Write(line); err != nil {
			return err
		}
		line = line[:0]
	}
	_, err := w.Write(line)
	return err
}

func (w *writer[T]) chooseForm() {
	switch {
	case w.Rows == 0 || w.Cols == 0:
	case w.Header == nil && w.Labels == nil:
		// Bare numbers can be misread in one way only, which spares wide tables the trial.
		w.points = w.Rows > 1 && countsFromZero(w.row(0))
	default:
		for _, w.form = range forms {
			if w.readsBack() {
				return
			}
		}
	}
}

func countsFromZero[T float32 | float64](x []T) bool {
	for j, v := range x {
		if v != T(j) {
			return false
		}
	}
	return len(x) > 1
}

// readsBack reports whether Parse finds the names and labels where they are. It
// parses as many rows as Parse guesses from, and checks the labels of the rest.
func (w *writer[T]) readsBack() bool {
	var count sampler
	text := w.appendHeader(nil)
	if text != nil {
		count.add(len(text))
	}
	rows := 0
	for ; rows < w.Rows && !count.full(); rows++ {
		before := len(text)
		text = w.appendRow(text, rows)
		count.add(len(text) - before)
	}
	r, err := read(text, Options{})
	if err != nil || r.Rows != rows || r.Cols != w.Cols || !slices.Equal(r.Header, w.Header) || len(r.Labels) != len(w.Labels) {
		return false
	}
	for k, label := range w.Labels {
		back, j := r.Labels[k], label.Before+k
		if back.Before != label.Before || !slices.Equal(back.Cells, label.Cells[:rows]) || w.Header != nil && back.Name != label.Name {
			return false
		}
		if c := r.columns[j]; c.firstAmount(j, label.Cells) >= 0 || c.firstOutlier(j, label.Cells) >= 0 {
			return false
		}
	}
	return true
}

// appendLine appends one line, with each label in its place among the numbers.
func (w *writer[T]) appendLine(b []byte, label func(Label) string, number func(b []byte, j int) []byte) []byte {
	start, labels := len(b), w.Labels
	for j := 0; j <= w.Cols; j++ {
		for ; len(labels) > 0 && labels[0].Before <= j; labels = labels[1:] {
			b = append(w.appendText(b, label(labels[0])), w.sep)
		}
		if j < w.Cols {
			b = append(number(b, j), w.sep)
		}
	}
	return append(b[:max(len(b)-1, start)], '\n')
}

func (w *writer[T]) appendHeader(b []byte) []byte {
	if w.Header == nil {
		return b
	}
	return w.appendLine(b, func(l Label) string { return l.Name }, func(b []byte, j int) []byte { return w.appendText(b, w.Header[j]) })
}

func (w *writer[T]) appendRow(b []byte, i int) []byte {
	x := w.row(i)
	return w.appendLine(b, func(l Label) string { return l.Cells[i] }, func(b []byte, j int) []byte {
		v, start := float64(x[j]), len(b)
		b = decimal.Append(b, v)
		if i == 0 && w.points && !math.IsNaN(v) && isWhole(string(b[start:])) {
			b = append(b, ".0"...)
		}
		return b
	})
}

// appendText appends a cell whose name is s.
func (f form) appendText(b []byte, s string) []byte {
	quoted := f.quotes || strings.ContainsAny(s, `,;|"`) || strings.ContainsFunc(s, unicode.IsControl) ||
		s != strings.TrimSpace(s) || strings.IndexAny(s, "#%/`") == 0 || strings.Contains(s, " # ")
	// A text that starts with an apostrophe needs another if the reader would take one off.
	if isFormula(s) || (cell{text: s, quoted: quoted}).guarded() || f.guards && !isPlainWord(strings.TrimLeft(s, "'")) {
		s = "'" + s
	}
	if quoted {
		return append(append(append(b, '"'), strings.ReplaceAll(s, `"`, `""`)...), '"')
	}
	return append(b, s...)
}

// WriteRow writes one row of text, as Rows reads it.
func WriteRow(w *bufio.Writer, separator byte, row Row) {
	for j, text := range row.Cells {
		if j > 0 {
			w.WriteByte(separator)
		}
		w.Write(form{quotes: j == 0 && row.Quoted}.appendText(w.AvailableBuffer(), text))
	}
	w.WriteByte('\n')
}

// IsWritten reports whether b, which Parse read as t, is what Write makes of t,
// but for quotes.
func IsWritten(b []byte, t *Table) bool {
	unquoted := func(b []byte) []byte { return bytes.ReplaceAll(b, []byte(`"`), nil) }
	for _, separator := range []byte("\t,") {
		if separator == '\t' && bytes.IndexByte(b, separator) < 0 {
			continue
		}
		var out bytes.Buffer
		w := bufio.NewWriter(&out)
		_ = Write(w, separator, t, func(i int) []float64 { return t.Data[i*t.Cols:][:t.Cols] }) // a Buffer does not fail
		w.Flush()
		if bytes.Equal(unquoted(out.Bytes()), unquoted(b)) {
			return true
		}
	}
	return false
}
