package nmf

import (
	"math"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// fastGradient is Nesterov's method on ½⟨x, gram·x⟩ − ⟨target, x⟩ under a
// projection. That problem changes little from one update to the next, so the
// momentum carries over, and a few steps do what dozens would from rest.
//
// A step takes y = x + lead·(x − previous) to y + (target − gram·y)/L.
type fastGradient[T vec.Float] struct {
	t        float64       // Nesterov's sequence; 0 at rest
	lead     T             // 0 at rest
	previous vec.Matrix[T] // x before the last step, and then the next x

	rate T             // 1/L
	keep vec.Matrix[T] // I − gram/L
}

// rest drops the momentum.
func (f *fastGradient[T]) rest() { f.t, f.lead = 0, 0 }

// pose sets the problem's Gram matrix, which has no negative entry.
func (f *fastGradient[T]) pose(gram vec.Matrix[T]) {
	f.rate, f.keep = T(1/lipschitz(gram)), gram.Clone()
	vec.Scale(f.keep.Data, -f.rate, f.keep.Data)
	for k := range f.keep.Rows {
		f.keep.Row(k)[k]++
	}
}

// step does a step, up to its projection, on a strip of x and of the target that
// starts at column j. Several goroutines may call it on different strips.
func (f *fastGradient[T]) step(x, target vec.Matrix[T], j int) {
	buffer := kernel.Get[T, []T](&aheadBuffers)
	defer kernel.Put[T](&aheadBuffers, buffer)
	stride := kernel.Padded[T](x.Cols)
	*buffer = kernel.Aligned(*buffer, x.Rows*stride)
	ahead := vec.Matrix[T]{Rows: x.Rows, Cols: x.Cols, Data: *buffer, Stride: stride}
	next := factor.Columns(f.previous, j, x.Cols)
	for k := range x.Rows {
		y := ahead.Row(k)
		vec.Axpy(y, -1, next.Row(k), x.Row(k))
		vec.Axpy(y, f.lead, y, x.Row(k))
		vec.Scale(next.Row(k), f.rate, target.Row(k))
	}
	vec.AddMul(next, 1, f.keep, ahead)
}

var aheadBuffers kernel.Pool

// stepAll is step on all the columns.
func (f *fastGradient[T]) stepAll(x, target vec.Matrix[T]) {
	factor.EachStrip(x, func(j, width int) { f.step(factor.Columns(x, j, width), factor.Columns(target, j, width), j) })
}

// finish projects the result of a step, and makes it x by exchanging their memory.
func (f *fastGradient[T]) finish(x *vec.Matrix[T], project func(vec.Matrix[T]) error) error {
	if err := project(f.previous); err != nil {
		return err
	}
	*x, f.previous = f.previous, *x
	last := max(f.t, 1)
	f.t = (1 + math.Sqrt(1+4*last*last)) / 2
	f.lead = T((last - 1) / f.t)
	return nil
}

// lipschitz returns a close upper bound on the greatest eigenvalue of a Gram
// matrix of non-negative unit rows. For any positive v, max (Gv)ᵢ/vᵢ is a bound
// (Collatz and Wielandt), and a few steps of the power method tighten it.
func lipschitz[T vec.Float](gram vec.Matrix[T]) (bound float64) {
	v, product := make([]T, gram.Rows), make([]T, gram.Rows)
	for i := range v {
		v[i] = 1
	}
	for range 4 {
		bound = 1
		for i := range v {
			product[i] = max(vec.Dot(gram.Row(i), v), v[i]) // a zero row counts as a unit one
			bound = max(bound, float64(product[i]/v[i]))
		}
		vec.Scale(v, T(1/bound), product)
	}
	return bound
}
