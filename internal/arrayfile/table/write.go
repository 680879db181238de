package table

import (
	"bufio"
	"math"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
)

// Write writes the header and labels of t around the numbers that row gives,
// so that Parse reads the same table back. t.Data is not used.
func Write[T float32 | float64](w *bufio.Writer, separator byte, t *Table, row func(i int) []T) error {
	var b []byte
	// line writes one row, with each label in its place among the numbers.
	line := func(label func(Label) string, number func(j int)) error {
		b = b[:0]
		labels := t.Labels
		for j := 0; j <= t.Cols; j++ {
			for ; len(labels) > 0 && labels[0].Before <= j; labels = labels[1:] {
				b = append(appendText(b, label(labels[0]), !t.Evident), separator)
			}
			if j < t.Cols {
				number(j)
				b = append(b, separator)
			}
		}
		_, err := w.Write(append(b[:max(len(b)-1, 0)], '\n'))
		return err
	}
	if t.Header != nil {
		err := line(func(l Label) string { return l.Name }, func(j int) { b = appendText(b, t.Header[j], !t.Evident) })
		if err != nil {
			return err
		}
	}
	for i := range t.Rows {
		x := row(i)
		// A first row of rising whole numbers or of years could be taken for a header.
		point := i == 0 && t.Header == nil && t.Rows > 1 && (countsUp(x) && x[0] == 0 || t.Labels != nil && (countsUp(x) || areYears(x)))
		err := line(func(l Label) string { return l.Cells[i] }, func(j int) {
			if b = decimal.Append(b, float64(x[j])); point {
				b = append(b, ".0"...)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// countsUp reports whether x is two or more consecutive whole numbers.
func countsUp[T float32 | float64](x []T) bool {
	for j, v := range x {
		if v != x[0]+T(j) || math.Abs(float64(v)) > 1e6 || v != T(int(v)) {
			return false
		}
	}
	return len(x) > 1
}

// WriteCells writes one row of text.
func WriteCells(w *bufio.Writer, separator byte, cells ...string) {
	for j, cell := range cells {
		if j > 0 {
			w.WriteByte(separator)
		}
		w.Write(appendText(w.AvailableBuffer(), cell, false))
	}
	w.WriteByte('\n')
}

// appendText appends a cell, quoted if it must be or, with quoteNumbers, if it
// looks like a number. What a spreadsheet would run gets an apostrophe first.
func appendText(b []byte, s string, quoteNumbers bool) []byte {
	number := spelling{mark: '.'}.isFinite(s)
	if trimmed := strings.TrimLeft(s, " \t\r\n"); !number && len(trimmed) > 1 && strings.IndexByte("=+-@", trimmed[0]) >= 0 {
		s = "'" + s
	}
	if number && quoteNumbers || strings.ContainsAny(s, ",;|\t\"\r\n") || s != strings.TrimSpace(s) || strings.IndexAny(s, "#%/`") == 0 {
		return append(append(append(b, '"'), strings.ReplaceAll(s, `"`, `""`)...), '"')
	}
	return append(b, s...)
}
