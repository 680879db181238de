package arrayfile

import (
	"bufio"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/vec"
)

// writeSparseArray writes the sparse array a, whose matrix is s. It holds at most
// one dense row at a time.
func writeSparseArray[T vec.Float](w *bufio.Writer, f Format, a *Array, s vec.Sparse[T]) error {
	if f.kind == mtxFormat {
		return writeCoordinates(w, rowsOf(s))
	}
	rows, cols := s.Dims()
	dense := make([]T, cols)
	row := func(i int) []T {
		clear(dense)
		indices, values := s.Row(i)
		for e, j := range indices {
			dense[j] = values[e]
		}
		return dense
	}
	if f.Text() {
		return writeTable(w, f, a, row)
	}
	w.Write(npyPreamble(a.Shape, npyDescrOf[T]()))
	for i := range rows {
		if _, err := w.Write(dtype.Encode(row(i))); err != nil {
			return err
		}
	}
	return nil
}
