package nmf

import (
	"math"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/vec"
)

const gradientSteps = 5 // in one update

// fastGradient is Nesterov's method on ½⟨x, gram·x⟩ − ⟨target, x⟩ under a
// projection. That problem changes little from one update to the next, so the
// momentum carries over, and a few steps do what dozens would from rest.
type fastGradient[T vec.Float] struct {
	t           float64       // Nesterov's sequence; 0 at rest
	lead        vec.Matrix[T] // how far past x the next gradient is taken
	ahead, next vec.Matrix[T]
}

// rest drops the momentum.
func (f *fastGradient[T]) rest() { f.t = 0 }

// run improves x. gram has no negative entry.
func (f *fastGradient[T]) run(x, target, gram vec.Matrix[T], project func(vec.Matrix[T]) error) error {
	if f.lead.Data == nil {
		f.lead, f.ahead, f.next = factor.Clone(x), factor.Clone(x), factor.Clone(x)
	}
	if f.t == 0 {
		f.t = 1
		clear(f.lead.Data)
	}
	// A step takes y to y + (target − gram·y)/L = keep·y + target/L.
	keep, rate := gram.Clone(), T(1/lipschitz(gram))
	vec.Scale(keep.Data, -rate, keep.Data)
	for k := range keep.Rows {
		keep.Row(k)[k]++
	}
	for range gradientSteps {
		for k := range x.Rows {
			vec.Axpy(f.ahead.Row(k), 1, f.lead.Row(k), x.Row(k))
			vec.Scale(f.next.Row(k), rate, target.Row(k))
		}
		vec.AddMul(f.next, 1, keep, f.ahead)
		if err := project(f.next); err != nil {
			return err
		}
		f.advance(x)
	}
	return nil
}

// advance moves x to f.next, and keeps a growing share of that move as the lead.
func (f *fastGradient[T]) advance(x vec.Matrix[T]) {
	t := (1 + math.Sqrt(1+4*f.t*f.t)) / 2
	for k := range x.Rows {
		lead := f.lead.Row(k)
		vec.Axpy(lead, -1, x.Row(k), f.next.Row(k))
		vec.Scale(lead, T((f.t-1)/t), lead)
		copy(x.Row(k), f.next.Row(k))
	}
	f.t = t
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
