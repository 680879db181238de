package smo

import (
	"slices"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/vec"
)

// table is a dense or sparse matrix of either type, read in float64.
type table interface {
	dims() (rows, cols int)
	// read sets dst to the entries of row i from column from on.
	read(dst []float64, i, from int)
	// energy returns the squared length of row i. buffer is scratch for a piece of it.
	energy(buffer []float64, i int) float64
}

// sparseRows is a table whose products can skip its zeros.
type sparseRows interface {
	// dot returns the inner product of row i with x.
	dot(i int, x []float64) float64
	// stored appends the stored entries of row i to buffer[:0].
	stored(buffer []float64, i int) []float64
	// density returns the share of the entries that are stored.
	density() float64
}

type denseTable[T vec.Float] struct{ vec.Matrix[T] }

func (t *denseTable[T]) dims() (rows, cols int) { return t.Rows, t.Cols }

func (t *denseTable[T]) read(dst []float64, i, from int) {
	if single, ok := any(t).(*denseTable[float32]); ok && len(dst) > fewEntries {
		active.Fused[float64]().FromSingle(dst, single.Row(i)[from:][:len(dst)])
		return
	}
	convert(dst, t.Row(i)[from:])
}

func (t *denseTable[T]) energy(buffer []float64, i int) float64 {
	row := t.Data[i*t.Stride:][:t.Cols]
	if len(row) <= fewEntries {
		return sumOfSquares(row)
	}
	if double, ok := any(row).([]float64); ok {
		return vec.Dot(double, double)
	}
	var sum float64
	for from := 0; from < len(row); from += len(buffer) {
		piece := buffer[:min(len(buffer), len(row)-from)]
		t.read(piece, i, from)
		sum += vec.Dot(piece, piece)
	}
	return sum
}

func sumOfSquares[T vec.Float](x []T) (sum float64) {
	for _, v := range x {
		sum += float64(v) * float64(v)
	}
	return sum
}

// fewEntries is the most for which a plain loop is done before a kernel has been called.
const fewEntries = 8

type sparseTable[T vec.Float] struct{ vec.Sparse[T] }

func (t *sparseTable[T]) dims() (rows, cols int) { return t.Dims() }

func (t *sparseTable[T]) read(dst []float64, i, from int) {
	clear(dst)
	indices, values := t.Row(i)
	first, _ := slices.BinarySearch(indices, int32(from))
	for e := first; e < len(indices) && int(indices[e])-from < len(dst); e++ {
		dst[int(indices[e])-from] = float64(values[e])
	}
}

func (t *sparseTable[T]) energy(_ []float64, i int) float64 {
	_, values := t.Row(i)
	return sumOfSquares(values)
}

func (t *sparseTable[T]) dot(i int, x []float64) float64 {
	var sum float64
	indices, values := t.Row(i)
	for e, j := range indices {
		sum += float64(values[e]) * x[j]
	}
	return sum
}

func (t *sparseTable[T]) stored(buffer []float64, i int) []float64 {
	_, values := t.Row(i)
	buffer = resize(buffer, len(values))
	convert(buffer, values)
	return buffer
}

func (t *sparseTable[T]) density() float64 {
	rows, cols := t.Dims()
	return float64(t.Stored()) / float64(rows) / float64(cols)
}

// convert sets dst to the first entries of x.
func convert[D, S vec.Float](dst []D, x []S) {
	x = x[:len(dst)]
	for len(dst) >= 4 && len(x) >= 4 {
		dst[0], dst[1], dst[2], dst[3] = D(x[0]), D(x[1]), D(x[2]), D(x[3])
		dst, x = dst[4:], x[4:]
	}
	for i, v := range x {
		dst[i] = D(v)
	}
}
