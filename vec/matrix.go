package vec

import "fmt"

// Float is the type of an entry.
type Float interface{ float32 | float64 }

// Matrix is a row-major view of a slice: entry (i, j) is Data[i*Stride+j].
// A Matrix[float64] converts to and from gonum's blas64.General, so
// Matrix[float64](dense.RawMatrix()) shares the memory of a *mat.Dense.
type Matrix[T Float] struct {
	Rows, Cols int
	Data       []T
	Stride     int
}

// NewMatrix returns a rows×cols matrix on data, which it allocates if nil.
// It panics unless data holds exactly rows·cols entries.
func NewMatrix[T Float](rows, cols int, data []T) Matrix[T] {
	if rows < 0 || cols < 0 || cols > 0 && rows*cols/cols != rows {
		panic(fmt.Sprintf("vec: no matrix has the shape %d×%d", rows, cols))
	}
	if data == nil {
		data = make([]T, rows*cols)
	}
	if len(data) != rows*cols {
		panic(fmt.Sprintf("vec: %d entries do not make a %d×%d matrix", len(data), rows, cols))
	}
	return Matrix[T]{Rows: rows, Cols: cols, Data: data, Stride: cols}
}

// Row returns row i, which shares the matrix's memory.
func (m Matrix[T]) Row(i int) []T {
	if uint(i) >= uint(m.Rows) {
		panic("vec: row index out of range")
	}
	if m.Cols == 0 {
		return nil
	}
	start := i * m.Stride
	return m.Data[start : start+m.Cols : start+m.Cols]
}

// Slice returns rows i to k−1 and columns j to l−1, which share the matrix's
// memory.
func (m Matrix[T]) Slice(i, k, j, l int) Matrix[T] {
	if i < 0 || k < i || k > m.Rows || j < 0 || l < j || l > m.Cols {
		panic("vec: slice out of range")
	}
	s := Matrix[T]{Rows: k - i, Cols: l - j, Stride: m.Stride}
	if k > i && l > j {
		s.Data = m.Data[i*m.Stride+j : (k-1)*m.Stride+l]
	}
	return s
}

// Clone returns a copy of the matrix whose rows are contiguous.
func (m Matrix[T]) Clone() Matrix[T] {
	c := NewMatrix[T](m.Rows, m.Cols, nil)
	for i := range m.Rows {
		copy(c.Row(i), m.Row(i))
	}
	return c
}
