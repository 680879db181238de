package factor

import (
	"fmt"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// denseStore holds every entry of Xᵀ.
type denseStore[T vec.Float] struct {
	transposed vec.Matrix[T]
	listed     listedRows[T] // of the components
}

// newDenseStore uses room, which starts on a cache line, if it is large enough.
func newDenseStore[T vec.Float](in Input[T], room []T) (*denseStore[T], error) {
	rows, cols := in.Dims()
	stride := paddedStride[T](rows)
	if stride > rows+rows/32 {
		stride = rows // padding would waste more of the memory than it gains in time
	}
	if cap(room) < cols*stride {
		bytes := float64(cols) * float64(stride) * float64(kernel.Size[T]())
		if err := in.checkFits(fmt.Sprintf("a working copy of the %d×%d data", rows, cols), bytes); err != nil {
			return nil, err
		}
	}
	t := vec.Matrix[T]{Rows: cols, Cols: rows, Data: kernel.Aligned(room, cols*stride), Stride: stride}
	err := in.eachStrip(func(i int, strip vec.Matrix[T]) error {
		vec.Transpose(Columns(t, i, strip.Rows), strip)
		return nil
	})
	return &denseStore[T]{transposed: t}, err
}

func (s *denseStore[T]) eachRun(visit func(run[T])) {
	for j := range s.transposed.Rows {
		visit(run[T]{column: j, values: s.transposed.Row(j)})
	}
}

func (s *denseStore[T]) addRowSquares(dst []T) {
	squares := make([]T, len(dst))
	s.eachRun(func(r run[T]) {
		active.Fused[T]().Multiply(squares, r.values, r.values)
		vec.Axpy(dst, 1, squares, dst)
	})
}

// gatherer multiplies in the order in which the large operand is not packed.
func (s *denseStore[T]) gatherer(codes vec.Matrix[T]) func(vec.Matrix[T], int) {
	return func(dst vec.Matrix[T], j int) {
		vec.MulT(dst, s.transposed.Slice(j, j+dst.Rows, 0, s.transposed.Cols), codes)
	}
}

// correlate pays only for the non-zero entries of sparse components.
func (s *denseStore[T]) correlate(dst, components vec.Matrix[T]) {
	if !s.listed.load(components, s.transposed.Stride) {
		vec.Mul(dst, components, s.transposed)
		return
	}
	// A tile of Xᵀ stays in the cache while every component picks rows from it.
	k, l, width := active.Fused[T](), &s.listed, tileBytes/kernel.Size[T]()
	workers := parallel.Workers(work(len(l.value), dst.Cols), workerWork)
	parallel.For(workers, (dst.Cols+width-1)/width, func(_, tile int) {
		out := Columns(dst, tile*width, width)
		for i := range out.Rows {
			from, to := l.first[i], l.first[i+1]
			clear(out.Row(i))
			k.Combine(out.Row(i), l.value[from:to], s.transposed.Data[tile*width:], l.offset[from:to])
		}
	})
}

// listedRows lists the non-zero entries of a matrix. Those of row i run from
// first[i] to first[i+1]; an offset is a column times a stride.
type listedRows[T vec.Float] struct {
	first, offset []int
	value         []T
}

// load lists m, and reports whether that pays. A dense product reuses each
// number that it loads, so it does several times as much in the same time.
func (s *listedRows[T]) load(m vec.Matrix[T], stride int) bool {
	s.first, s.offset, s.value = append(s.first[:0], 0), s.offset[:0], s.value[:0]
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			if v != 0 {
				s.offset, s.value = append(s.offset, j*stride), append(s.value, v)
			}
		}
		if len(s.value) > m.Cols*min(m.Rows, 2*i+8)/6 {
			return false
		}
		s.first = append(s.first, len(s.value))
	}
	return true
}

// residual forms the residual, a patch at a time.
func (s *denseStore[T]) residual(codes, components vec.Matrix[T]) (sum float64) {
	const height, width = 96, 1024
	x := s.transposed
	buffer := New[T](min(height, x.Rows), min(width, x.Cols))
	for j := 0; j < x.Rows; j += height {
		for i := 0; i < x.Cols; i += width {
			patch := x.Slice(j, min(j+height, x.Rows), i, min(i+width, x.Cols))
			rest := buffer.Slice(0, patch.Rows, 0, patch.Cols)
			Copy(rest, patch)
			vec.AddTMul(rest, -1, Columns(components, j, height), Columns(codes, i, width))
			sum += Inner(rest, rest)
		}
	}
	return sum
}
