package vec

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/packed"
)

// Packed is a matrix with zeros, such as a pruned layer, laid out for products. It takes
// about the size of an entry and one byte for each non-zero. It never changes, so it is
// safe to share. The zero Packed is 0×0.
type Packed[T Float] struct{ m *packed.Matrix[T] }

// Pack copies the entries of w that are not zero.
func Pack[T Float](w Matrix[T]) Packed[T] {
	b := kernel.Block[T](w)
	b.Need(w.Rows, w.Cols)
	return Packed[T]{packed.FromDense(b, packed.VectorBytes(Active[T]().Fused(kernel.Access)))}
}

// Dims returns the shape of the matrix.
func (w Packed[T]) Dims() (rows, cols int) {
	if w.m == nil {
		return 0, 0
	}
	return w.m.Rows, w.m.Cols
}

// Dense returns a new matrix with the same entries.
func (w Packed[T]) Dense() Matrix[T] {
	rows, cols := w.Dims()
	d := NewMatrix[T](rows, cols, nil)
	if w.m != nil {
		w.m.Each(func(row, col, at int) { d.Data[row*cols+col] = w.m.Values[at] })
	}
	return d
}

// MulTPacked sets dst to a·wᵀ. From about half zeros on it is faster than [MulT].
//
// A row of dst has the same bits whatever other rows a has. The zeros of w take no part,
// so a NaN or an infinity in a reaches only the outputs that have a weight for it.
func MulTPacked[T Float](dst, a Matrix[T], w Packed[T]) {
	to, from := kernel.Block[T](dst), kernel.Block[T](a)
	rows, cols := w.Dims()
	from.Need(a.Rows, cols)
	to.Need(a.Rows, rows)
	needApart(to, from)
	if w.m != nil {
		packed.Layer[T]{Matrix: w.m, Kernels: Active[T]().Fused(kernel.Access), Team: packed.Goroutines{}}.MulT(to, from)
	}
}
