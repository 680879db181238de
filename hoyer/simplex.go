package hoyer

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// ProjectSimplex sets dst to the non-negative vector nearest to x whose entries
// add up to sum. An entry of −Inf, such as a masked logit, becomes 0.
func ProjectSimplex[T vec.Float](dst, x []T, sum float64) error {
	kernel.NeedPair(pkg, dst, x)
	if len(x) == 0 && sum > 0 {
		return fault.New(ErrUndefined, "hoyer: an empty vector has no positive sum")
	}
	p := newProjection[T]()
	defer p.release()
	if _, top := p.k.Extent(x, true); !kernel.IsNaN(top) {
		return p.projectL1(dst, x, "the sum", sum, true)
	}
	// Project the entries that are not masked, and put them back in their places.
	masked := T(math.Inf(-1))
	p.sample = p.sample[:0]
	for j, v := range x {
		if v != masked && !kernel.IsFinite(v) {
			return fault.New(ErrNotFinite, fmt.Sprintf("hoyer: entry %d of the vector is %v", j, v))
		}
		if v != masked {
			p.sample = append(p.sample, v)
		}
	}
	if len(p.sample) == 0 && sum > 0 {
		return fault.New(ErrNotFinite, "hoyer: every entry of the vector is -Inf")
	}
	if err := p.projectL1(p.sample, p.sample, "the sum", sum, true); err != nil {
		return err
	}
	rest := p.sample
	for j, v := range x {
		dst[j] = 0
		if v != masked {
			dst[j], rest = rest[0], rest[1:]
		}
	}
	return nil
}

// ProjectL1Ball sets dst to the vector nearest to x whose ℓ₁ norm is at most
// radius.
func ProjectL1Ball[T vec.Float](dst, x []T, radius float64) error {
	kernel.NeedPair(pkg, dst, x)
	p := newProjection[T]()
	defer p.release()
	return p.projectL1(dst, x, "the radius", radius, false)
}

// projectL1 finds the threshold over which the excesses add up to total, by
// Newton's method on that convex, piecewise linear sum (Michelot's algorithm).
// It starts under the root, so the support only shrinks, and it ends when the
// support stays.
func (p *projection[T]) projectL1(dst, x []T, name string, total float64, simplex bool) error {
	if err := fault.NonNegative(pkg, name, total); err != nil || len(x) == 0 {
		return err
	}
	if _, err := p.load(x, simplex); err != nil {
		return err
	}
	if total == 0 {
		clear(dst)
		return nil
	}
	// The threshold is within total of the top, and for the ball not negative.
	reach := total
	if !simplex {
		reach = min(reach, float64(p.v.Top))
	}
	p.rescale(min(max(math.Abs(float64(p.v.Top)), reach), kernel.Largest[T]()))
	if reach/p.unit > kernel.Largest[T]() {
		return errOverflow
	}
	want, t := total/p.unit, soft.Level{Hi: float64(p.v.Top)}.Plus(-reach/p.unit)
	f := &p.form
	for support, settled := math.Inf(1), 0; ; support = f.Count {
		p.v.Threshold(f, t)
		over := f.L1/f.Gain - want
		if !simplex && t.Hi <= 0 && (over <= 0 || p.v.Top == 0) {
			copy(dst, x)
			return nil
		}
		// On a settled support, further steps only take out rounding.
		if f.Count >= support {
			settled++
		}
		if settled > 2 || math.Abs(over) <= 2*kernel.Epsilon[T]()*want {
			return p.writeScaled(dst, x, total/f.L1, 1)
		}
		t = f.Level.Plus(over / f.Count)
	}
}
