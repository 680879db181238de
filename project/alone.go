package project

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// mostSteps ends a search among denormal numbers, whose sums cannot come near enough. Any other
// ends long before: its supports can shrink slowly only while their gaps grow like factorials.
const mostSteps = 400

// tolerance returns how far a sum may miss, as a share of it. It grows with the steps, since a
// search that lingers has met the rounding of its sums.
func tolerance[T vec.Float](steps int) float64 {
	return (2 + float64(steps)/4) * kernel.Epsilon[T]()
}

func (c *call[T]) projectAlone(w *worker[T], dst, x []T, top T) {
	data := x
	if c.unit != 1 {
		w.copy = kernel.Aligned(w.copy, len(x))
		data, top = w.copy, top*T(1/c.unit)
		vec.Scale(data, T(1/c.unit), x)
	}
	if c.keeps(w, data, top) {
		soft.Keep(c.k, dst, x, c.oneSided)
		return
	}
	if c.goal.full > 0 {
		top = w.selector.Kth(c.k, data, c.goal.full+1).Magnitude
	}
	hi, lo := split[T](c.threshold(w, data, top, &c.goal))
	c.clip(dst, data, hi, lo)
	if c.unit != 1 {
		vec.Scale(dst, T(c.unit), dst)
	}
}

func (c *call[T]) clip(dst, x []T, hi, lo T) {
	if cores := c.coresOfVector(); cores > 1 {
		parallel.Pieces(cores, len(x), func(_, from, to int) { c.k.Clip(dst[from:to], x[from:to], hi, lo, c.budget.Limit, c.oneSided) })
	} else {
		c.k.Clip(dst, x, hi, lo, c.budget.Limit, c.oneSided)
	}
}

// keeps reports whether x keeps the threshold zero.
func (c *call[T]) keeps(w *worker[T], x []T, top T) bool {
	if top > c.budget.Highest {
		return false
	}
	sum, _ := c.sumOver(w, x, soft.Level{}, c.oneSided)
	return T(sum) >= c.budget.KeepFrom && T(sum) <= c.budget.KeepTo
}

// sumOver returns the sum of the excesses over t, and their number.
func (c *call[T]) sumOver(w *worker[T], x []T, t soft.Level, oneSided bool) (sum, count float64) {
	const piece = 1 << 16
	var total soft.Level
	hi, lo := split[T](t)
	for ; len(x) > piece; x = x[piece:] {
		sums := c.k.SumsAlone(x[:piece], w.kernelScratch(), 1, hi, lo, oneSided)
		total, count = total.Plus(sums.L1), count+sums.Count
	}
	sums := c.k.SumsAlone(x, w.kernelScratch(), 1, hi, lo, oneSided)
	return total.Hi + (total.Lo + sums.L1), count + sums.Count
}

func split[T vec.Float](t soft.Level) (hi, lo T) {
	hi = T(t.Hi)
	return hi, T(t.Hi - float64(hi) + t.Lo)
}

// atMost returns the greatest T that does not exceed t.
func atMost[T vec.Float](t soft.Level) T {
	hi, lo := split[T](t)
	if lo < 0 {
		return kernel.Next(hi, T(math.Inf(-1)))
	}
	return hi
}

// threshold finds where the excesses meet the goal, by Newton's method on their piecewise linear
// sum. Without a limit that is convex, and the method is Michelot's. With one, a bracket guards it.
// Only the entries within the limit of the pivot can be between zero and the limit.
func (c *call[T]) threshold(w *worker[T], x []T, pivot T, g *goal) soft.Level {
	over := soft.Level{Hi: float64(pivot)}
	under, ceiling := over.Plus(-g.limit), pivot
	if g.full > 0 {
		ceiling = atMost[T](over.Plus(g.limit))
	}
	var full int
	w.window, full = rank.Between(c.k, w.window, x, atMost[T](under), ceiling, c.oneSided)
	for t, steps := under, 0; ; steps++ {
		free, capped := w.window, full
		if g.full > 0 {
			w.free, capped = rank.Between(c.k, w.free, w.window, T(t.Hi), atMost[T](t.Plus(g.limit)), true)
			free, capped = w.free, capped+full
		}
		w.steps++
		sum, count := c.sumOver(w, free, t, true)
		miss := sum + (float64(capped-g.full)*g.limit - g.rest)
		if math.Abs(miss) <= tolerance[T](steps)*sum || steps == mostSteps {
			return t
		}
		if miss > 0 {
			under = t
		} else {
			over = t
		}
		next := t.Plus(miss / count)
		if !under.Less(next) || !next.Less(over) {
			next = under.Plus(over.Minus(under) / 2)
		}
		if !under.Less(next) || !next.Less(over) {
			return t
		}
		t = next
	}
}
