package arrayfile

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/vec"
)

// Format is a way to write a matrix. The zero Format is CSV.
type Format struct {
	kind formatKind
	gzip bool
}

type formatKind int

const (
	csvFormat formatKind = iota
	tsvFormat
	npyFormat
	mtxFormat
)

// FormatOf returns the format that path's extension names. Standard output,
// which is "" or "-", and devices get CSV.
func FormatOf(path string) (Format, error) {
	name, gz := strings.CutSuffix(strings.ToLower(path), ".gz")
	switch ext := filepath.Ext(name); {
	case ext == ".csv", path == "", path == "-", ext == "" && (strings.HasPrefix(path, "/dev/") || strings.HasPrefix(path, "/proc/") || name == "nul"):
		return Format{csvFormat, gz}, nil
	case ext == ".tsv", ext == ".txt":
		return Format{tsvFormat, gz}, nil
	case ext == ".npy":
		return Format{npyFormat, gz}, nil
	case ext == ".mtx":
		return Format{mtxFormat, gz}, nil
	}
	return Format{}, fmt.Errorf("%s: the extension chooses the format, and must be .csv, .tsv, .txt, .npy or .mtx, with or without .gz", path)
}

// Text reports whether the format is a text table, which alone holds names.
func (f Format) Text() bool { return f.kind == csvFormat || f.kind == tsvFormat }

// stream gives write a buffer, which keeps the first error until it is flushed.
func (f Format) stream(w io.Writer, write func(*bufio.Writer) error) error {
	if f.gzip {
		z := gzip.NewWriter(w)
		if err := (Format{}).stream(z, write); err != nil {
			return err
		}
		return z.Close()
	}
	b := bufio.NewWriterSize(w, 1<<16)
	if err := write(b); err != nil {
		return err
	}
	return b.Flush()
}

// Write writes a. Only .npy keeps more than two dimensions, and only text
// tables keep the header and labels.
func Write(w io.Writer, f Format, a *Array) error {
	return f.stream(w, func(w *bufio.Writer) error {
		switch {
		case a.sparse && a.single:
			return writeSparseArray(w, f, a, a.sparse32)
		case a.sparse:
			return writeSparseArray(w, f, a, a.sparse64)
		case a.single:
			return writeDense(w, f, a, a.f32)
		}
		return writeDense(w, f, a, a.f64)
	})
}

func writeDense[T vec.Float](w *bufio.Writer, f Format, a *Array, data []T) error {
	m := Matrix[T](a)
	switch f.kind {
	case npyFormat:
		w.Write(npyPreamble(a.Shape, npyDescrOf[T]()))
		_, err := w.Write(dtype.Encode(data))
		return err
	case mtxFormat:
		return writeDenseMarket(w, m)
	}
	return writeTable(w, f, a, m.Row)
}

// writeTable writes the shape and text of a around the numbers that row gives.
func writeTable[T vec.Float](w *bufio.Writer, f Format, a *Array, row func(int) []T) error {
	rows, cols := a.Dims()
	t := &table.Table{Rows: rows, Cols: cols, Header: a.Header, Labels: a.Labels}
	return table.Write(w, f.separator(), t, row)
}

func (f Format) separator() byte {
	if f.kind == tsvFormat {
		return '\t'
	}
	return ','
}

// Sparse is a matrix given by the entries of each row that are not zero.
type Sparse[T vec.Float] struct {
	Rows, Cols            int
	Row                   func(i int) (index []int, value []T) // may be called more than once
	RowNames, ColumnNames []string                             // either may be nil
}

// Transposed returns a copy of s with rows for columns.
func (s Sparse[T]) Transposed() Sparse[T] {
	index, value := make([][]int, s.Cols), make([][]T, s.Cols)
	for i := range s.Rows {
		columns, values := s.Row(i)
		for k, j := range columns {
			index[j], value[j] = append(index[j], i), append(value[j], values[k])
		}
	}
	row := func(j int) ([]int, []T) { return index[j], value[j] }
	return Sparse[T]{s.Cols, s.Rows, row, s.ColumnNames, s.RowNames}
}

// WriteSparse writes s, holding at most one dense row at a time.
func WriteSparse[T vec.Float](w io.Writer, f Format, s Sparse[T]) error {
	return f.stream(w, func(w *bufio.Writer) error {
		if f.kind == mtxFormat {
			return writeCoordinates(w, s)
		}
		dense := make([]T, s.Cols)
		row := func(i int) []T {
			clear(dense)
			index, value := s.Row(i)
			for k, j := range index {
				dense[j] = value[k]
			}
			return dense
		}
		shape := []int{s.Rows, s.Cols}
		if f.Text() {
			return writeTable(w, f, &Array{Shape: shape, Header: s.ColumnNames, Labels: labelsOf(s.RowNames)}, row)
		}
		w.Write(npyPreamble(shape, npyDescrOf[T]()))
		for i := range s.Rows {
			if _, err := w.Write(dtype.Encode(row(i))); err != nil {
				return err
			}
		}
		return nil
	})
}

// writeDenseMarket writes coordinates if at least half of m is zero, and
// otherwise every entry, by columns.
func writeDenseMarket[T vec.Float](w *bufio.Writer, m vec.Matrix[T]) error {
	var index []int
	var value []T
	s := Sparse[T]{Rows: m.Rows, Cols: m.Cols, Row: func(i int) ([]int, []T) {
		index, value = index[:0], value[:0]
		for j, v := range m.Row(i) {
			if math.Float64bits(float64(v)) != 0 { // −0 must read back too
				index, value = append(index, j), append(value, v)
			}
		}
		return index, value
	}}
	if s.stored() <= len(m.Data)/2 {
		return writeCoordinates(w, s)
	}
	fmt.Fprintf(w, "%%%%MatrixMarket matrix array real general\n%d %d\n", m.Rows, m.Cols)
	for j := range m.Cols {
		for i := range m.Rows {
			if _, err := w.Write(append(decimal.Append(w.AvailableBuffer(), float64(m.Data[i*m.Stride+j])), '\n')); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s Sparse[T]) stored() (n int) {
	for i := range s.Rows {
		index, _ := s.Row(i)
		n += len(index)
	}
	return n
}

func writeCoordinates[T vec.Float](w *bufio.Writer, s Sparse[T]) error {
	fmt.Fprintf(w, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", s.Rows, s.Cols, s.stored())
	for i := range s.Rows {
		index, value := s.Row(i)
		for k, j := range index {
			b := append(strconv.AppendInt(w.AvailableBuffer(), int64(i+1), 10), ' ')
			b = append(strconv.AppendInt(b, int64(j+1), 10), ' ')
			if _, err := w.Write(append(decimal.Append(b, float64(value[k])), '\n')); err != nil {
				return err
			}
		}
	}
	return nil
}
