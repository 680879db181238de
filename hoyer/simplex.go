package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// ProjectSimplex sets dst to the non-negative vector nearest to x whose entries
// add up to sum.
func ProjectSimplex[T vec.Float](dst, x []T, sum float64) error {
	kernel.NeedPair(pkg, dst, x)
	if len(x) == 0 && sum > 0 {
		return fault.New(ErrUndefined, "hoyer: an empty vector has no positive sum")
	}
	return projectL1(dst, x, "the sum", sum, true)
}

// ProjectL1Ball sets dst to the vector nearest to x whose ℓ₁ norm is at most
// radius.
func ProjectL1Ball[T vec.Float](dst, x []T, radius float64) error {
	kernel.NeedPair(pkg, dst, x)
	return projectL1(dst, x, "the radius", radius, false)
}

// projectL1 finds the threshold over which the excesses add up to total, by
// Newton's method on that convex, piecewise linear sum (Michelot's algorithm).
// It starts under the root, so the support only shrinks, and it ends when the
// support stays.
func projectL1[T vec.Float](dst, x []T, name string, total float64, simplex bool) error {
	if err := fault.NonNegative(pkg, name, total); err != nil || len(x) == 0 {
		return err
	}
	p := newProjection[T]()
	defer p.release()
	size, err := p.load(x, simplex)
	if err != nil {
		return err
	}
	if total == 0 {
		clear(dst)
		return nil
	}
	if size == 0 {
		size, p.unit = 1, kernel.Binade[float64](total)
	}
	// So far under the data, every entry gets the same share.
	want := min(total/p.unit, 0x1p60*size*float64(len(x)))
	t := soft.Level{Hi: float64(p.v.Top)}.Plus(-min(want, 0x1p60*size))
	if !simplex && t.Hi < 0 {
		t = soft.Level{}
	}
	f := &p.form
	for support, settled := math.Inf(1), 0; ; support = f.Count {
		p.v.Threshold(p.k, f, t)
		over := f.L1/f.Gain() - want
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
