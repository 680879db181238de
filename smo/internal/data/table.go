package data

import (
	"slices"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/vec"
)

// table is a dense or sparse matrix of either type.
type table interface {
	// read sets dst to the entries of row i from column from on.
	read(dst []float64, i, from int)
}

// sparseRows is a table whose products can skip its zeros.
type sparseRows interface {
	// dot returns the inner product of row i with x.
	dot(i int, x []float64) float64
	// values appends the stored entries of row i to buffer[:0].
	values(buffer []float64, i int) []float64
	Stored() int
}

// Dense returns the rows of m, which it shares.
func Dense[T vec.Float](m vec.Matrix[T]) Vectors {
	v := Vectors{table: &denseTable[T]{m}, Count: m.Rows, Length: m.Cols}
	v.Double, _ = any(m).(Matrix)
	return v
}

// Sparse returns the rows of m, which it shares.
func Sparse[T vec.Float](m vec.Sparse[T]) Vectors {
	t := &sparseTable[T]{m}
	rows, cols := m.Dims()
	return Vectors{table: t, sparse: t, Count: rows, Length: cols}
}

// Whole returns vector i of a selection in the caller's type, without a copy if it can.
func Whole[T vec.Float](s Selection, i int) []T {
	if dense, ok := s.table.(*denseTable[T]); ok && s.Scalings == nil {
		return dense.Row(s.At(i))
	}
	wide, x := make([]float64, s.Length), make([]T, s.Length)
	s.Read(wide, s.At(i), 0)
	Convert(x, wide)
	return x
}

type denseTable[T vec.Float] struct{ vec.Matrix[T] }

// FewEntries is the most for which a plain loop is done before a kernel has been called.
const FewEntries = 8

func (t *denseTable[T]) read(dst []float64, i, from int) {
	if single, ok := any(t).(*denseTable[float32]); ok && len(dst) > FewEntries {
		active.Fused[float64]().FromSingle(dst, single.Row(i)[from:][:len(dst)])
		return
	}
	Convert(dst, t.Data[i*t.Stride+from:])
}

type sparseTable[T vec.Float] struct{ vec.Sparse[T] }

func (t *sparseTable[T]) read(dst []float64, i, from int) {
	clear(dst)
	indices, values := t.Row(i)
	first, _ := slices.BinarySearch(indices, int32(from))
	for e := first; e < len(indices) && int(indices[e])-from < len(dst); e++ {
		dst[int(indices[e])-from] = float64(values[e])
	}
}

func (t *sparseTable[T]) dot(i int, x []float64) float64 {
	var sum float64
	indices, values := t.Row(i)
	for e, j := range indices {
		sum += float64(values[e]) * x[j]
	}
	return sum
}

func (t *sparseTable[T]) values(buffer []float64, i int) []float64 {
	_, values := t.Row(i)
	buffer = Resize(buffer, len(values))
	Convert(buffer, values)
	return buffer
}

// Convert sets dst to the first entries of x.
func Convert[D, S vec.Float](dst []D, x []S) {
	for i, v := range x[:len(dst)] {
		dst[i] = D(v)
	}
}
