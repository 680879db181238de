package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// Solve moves f to the one whose ratio is
// want, from 1 to √n. The threshold stays above floor, a level so low that the
// ratio is at least want there or as near it as it gets.
//
// Each step is one pass. It solves for the threshold on the present support, as
// Thom and Palm do, so the last step is exact; a bracket guards it.
func (v *Vector[T]) Solve(f *Form, want float64, floor Level) {
	const trusted = 12 // steps, after which every other one bisects
	// A ratio is a quotient of two sums, and good to about one rounding. float64 can
	// afford 16, which saves a step.
	tolerance := want * kernel.Epsilon[T]() * kernel.Pick[T](1, 16)
	needed, whole := TiesNeeded(want)
	if whole {
		want = math.Sqrt(needed)
	}
	if needed == 1 {
		f.Single()
		return
	}
	top, last := Level{Hi: float64(v.Top)}, v.lastLevel()
	lo, hi := floor, top
	for steps, support := 0, 0.0; ; steps++ {
		if f.flat && f.Count >= needed {
			f.tie(want)
			return
		}
		// On an unchanged support, what is left is the rounding of the sums.
		miss := f.Ratio() - want
		if math.Abs(miss) <= tolerance || f.Count == support && math.Abs(miss) <= tolerance*kernel.Pick[T](2, 64) {
			return
		}
		support = f.Count
		if miss > 0 && !f.flat {
			lo = f.Level
		} else {
			hi = f.Level
		}
		next := f.Level.Plus(f.step(want, kernel.Epsilon[T]()) / f.Gain)
		switch inside := lo.Less(next) && next.Less(hi); {
		case inside && (steps < trusted || steps%2 == 0):
		case hi == top:
			next = last
		default:
			// Halve the logarithm of the distance to the top.
			far, near := top.Minus(lo), top.Minus(hi)
			next = top.Plus(-math.Sqrt(far) * math.Sqrt(near))
			if far-near <= near*kernel.Epsilon[T]() || !lo.Less(next) || !next.Less(hi) {
				return
			}
		}
		v.Threshold(f, next)
	}
}

// step returns how far to raise the threshold, in the units of d, or NaN if
// the sums do not tell.
func (f *Form) step(want, epsilon float64) float64 {
	k, l1 := f.Count, f.L1
	spread := k*f.Squares - l1*l1
	if spread <= kernel.SpreadRoundings*epsilon*k*f.Squares {
		return math.NaN()
	}
	if times := l1 * l1 / (f.Squares * want * want); times > 1.1 || k <= want*want {
		// Far from the root the support changes much. Take the excesses for a
		// generalized Pareto tail of shape ξ, fitted by its first two moments,
		// along which the squared ratio is in proportion to the count.
		xi := max(1-k*f.Squares/(2*spread), -1)
		if xi < -1e-3 {
			return l1 / k * (1 - xi) * math.Expm1(xi*math.Log(times)) / xi
		}
		if k <= want*want {
			return l1 / k * math.Log(times)
		}
	}
	return (l1 - want*math.Sqrt(spread/(k-want*want))) / k
}
