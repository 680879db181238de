package vec

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/packed"
)

// Packed is a matrix with zeros, such as a pruned layer, laid out for products. It takes
// about the size of an entry and one byte for each non-zero. It never changes, so it is
// safe to share. The zero Packed is 0×0.
type Packed[T Float] packed.Sealed[T]

func (w Packed[T]) open() *packed.Matrix[T] { return packed.Sealed[T](w).Open() }

// Pack copies the entries of w that are not zero.
func Pack[T Float](w Matrix[T]) Packed[T] {
	b := kernel.Block[T](w)
	b.Need(w.Rows, w.Cols)
	return Packed[T](packed.Seal(packed.FromDense(b, packed.VectorBytes(Active[T]().Fused(kernel.Access)))))
}

// Dims returns the shape of the matrix.
func (w Packed[T]) Dims() (rows, cols int) {
	if m := w.open(); m != nil {
		return m.Rows, m.Cols
	}
	return 0, 0
}

// Dense returns a new matrix with the same entries.
func (w Packed[T]) Dense() Matrix[T] {
	rows, cols := w.Dims()
	d := NewMatrix[T](rows, cols, nil)
	if m := w.open(); m != nil {
		packed.Scatter(d.Data, packed.Form{Rows: rows, Cols: cols}, &m.Layout, m.Values)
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
	if m := w.open(); m != nil {
		packed.Layer[T]{Matrix: m, Kernels: Active[T]().Fused(kernel.Access), Team: packed.Goroutines{}}.MulT(to, from)
	}
}
