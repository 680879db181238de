package factor

import (
	"math"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// New returns a matrix of zeros whose rows start on cache lines. Long rows are
// an odd number of lines apart, so that a column spreads over the whole cache.
func New[T vec.Float](rows, cols int) vec.Matrix[T] {
	stride := paddedStride[T](cols)
	return vec.Matrix[T]{Rows: rows, Cols: cols, Data: kernel.Aligned[T](nil, rows*stride), Stride: stride}
}

func paddedStride[T vec.Float](cols int) int {
	if cols*kernel.Size[T]() > 128 {
		return kernel.Padded[T](cols)
	}
	return cols
}

// narrowRows returns a matrix for a sparse product to jump about in, in the
// memory of old if that is large enough. Its rows start on half cache lines, so
// that few vectors lie across two lines. Its entries are unspecified.
func narrowRows[T vec.Float](old vec.Matrix[T], rows, cols int) vec.Matrix[T] {
	half := 32 / kernel.Size[T]()
	stride := (cols + half - 1) / half * half
	return vec.Matrix[T]{Rows: rows, Cols: cols, Data: kernel.Aligned(old.Data, rows*stride), Stride: stride}
}

// Clone returns a copy of m, laid out as by New.
func Clone[T vec.Float](m vec.Matrix[T]) vec.Matrix[T] {
	c := New[T](m.Rows, m.Cols)
	Copy(c, m)
	return c
}

// Copy copies src to dst.
func Copy[T vec.Float](dst, src vec.Matrix[T]) {
	active.Fused[T]().Copy(kernel.Block[T](dst), kernel.Block[T](src))
}

// Pick returns the listed rows of m.
func Pick[T vec.Float](m vec.Matrix[T], rows []int) vec.Matrix[T] {
	picked := vec.NewMatrix[T](len(rows), m.Cols, nil)
	for i, from := range rows {
		copy(picked.Row(i), m.Row(from))
	}
	return picked
}

// Inner returns Σ aᵢⱼbᵢⱼ.
func Inner[T vec.Float](a, b vec.Matrix[T]) (sum float64) {
	for i := range a.Rows {
		sum += float64(vec.Dot(a.Row(i), b.Row(i)))
	}
	return sum
}

// Norm returns the ℓ₂ norm of x, whose squares must be within the range of T.
func Norm[T vec.Float](x []T) float64 { return math.Sqrt(float64(vec.Dot(x, x))) }

// Normalize gives each row of a unit length, and scales the same row of b so
// that their product stays. Where a's row is zero, b's becomes zero too.
func Normalize[T vec.Float](a, b vec.Matrix[T]) {
	for k := range a.Rows {
		norm := Norm(a.Row(k))
		if norm*norm < kernel.LeastNormal[T]() {
			clear(a.Row(k))
			clear(b.Row(k))
			continue
		}
		vec.Scale(a.Row(k), T(1/norm), a.Row(k))
		vec.Scale(b.Row(k), T(norm), b.Row(k))
	}
}

// Columns returns the columns of m from j on, at most width of them.
func Columns[T vec.Float](m vec.Matrix[T], j, width int) vec.Matrix[T] {
	if m.Data == nil {
		return m
	}
	return m.Slice(0, m.Rows, j, min(j+width, m.Cols))
}
