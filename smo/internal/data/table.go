package data

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/vec"
)

// table is a dense or sparse matrix of either type.
type table interface {
	// read sets dst to the entries of row i from column from on.
	read(dst []float64, i, from int)
}

// Dense returns the rows of m, which it shares.
func Dense[T vec.Float](m vec.Matrix[T]) Vectors {
	v := Vectors{table: &denseTable[T]{m}, Count: m.Rows, Length: m.Cols}
	v.Double, _ = any(m).(Matrix)
	return v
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

// squaredTable has the squares of some vectors' entries.
type squaredTable struct{ *Vectors }

func (t squaredTable) read(dst []float64, i, from int) {
	t.Read(dst, i, from)
	active.Fused[float64]().Multiply(dst, dst, dst)
}

// Squared returns the vectors with each entry squared.
func (v *Vectors) Squared() Vectors {
	if !v.IsSparse() {
		return Vectors{table: squaredTable{v}, Count: v.Count, Length: v.Length}
	}
	return v.SparseCopy(func(_ int, values []float64) { active.Fused[float64]().Multiply(values, values, values) })
}

// Convert sets dst to the first entries of x.
func Convert[D, S vec.Float](dst []D, x []S) {
	for i, v := range x[:len(dst)] {
		dst[i] = D(v)
	}
}
