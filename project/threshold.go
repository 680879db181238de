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
// ends long before.
const mostSteps = 400

// tolerance returns how far a sum may miss, as a share of it. It grows with the steps, since a
// search that lingers has met the rounding of its sums.
func tolerance[T vec.Float](steps int) float64 {
	return (2 + float64(steps)/4) * kernel.Epsilon[T]()
}

// threshold finds where the excesses meet the goal, by Newton's method on their piecewise linear
// sum. Without a limit that is convex, and the method is Michelot's. With one, a bracket guards it.
// Only the entries within the limit of the bracket can be between zero and the limit. Those are
// the window, which is packed again whenever most of it has gone. Without a limit it starts at the
// guess, if that proves to be under the root.
func (c *call[T]) threshold(w *worker[T], x []T, pivot T, g *goal, guess float64) soft.Level {
	over := soft.Level{Hi: float64(pivot)}
	under, ceiling := over.Plus(-g.limit), pivot
	guessed := g.full == 0 && guess > under.Hi && guess < over.Hi
	if guessed {
		under = soft.Level{Hi: guess}
	} else if g.full > 0 {
		ceiling = atMost[T](over.Plus(g.limit))
	}
	var full int
	window, spare := &w.window, &w.free
	*window, full = rank.Between(c.k, *window, x, atMost[T](under), ceiling, c.oneSided)
	for t, steps := under, 0; ; steps++ {
		free, capped := *window, full
		if g.full > 0 {
			*spare, capped = rank.Between(c.k, *spare, free, T(t.Hi), atMost[T](t.Plus(g.limit)), true)
			free, capped = *spare, capped+full
		}
		sums := c.sumOver(w, free, t, true)
		miss := sums.L1 + (float64(capped-g.full)*g.limit - g.rest)
		if math.Abs(miss) <= tolerance[T](steps)*sums.L1 || steps == mostSteps {
			return t
		}
		step := miss / sums.Count
		if miss < 0 && guessed && steps == 0 {
			// That step goes to under the root, but for its rounding.
			return c.threshold(w, x, pivot, g, float64(kernel.Next(T(guess+2*step), T(math.Inf(-1)))))
		}
		if miss < 0 {
			over = t
		} else if under = t; g.full == 0 {
			step = g.boldStep(step, sums, soft.Level{Hi: float64(pivot)}.Minus(t))
			if len(free) > 256 && int(sums.Count) < len(free)/2 {
				*spare, _ = rank.Between(c.k, *spare, free, atMost[T](t), ceiling, true)
				window, spare = spare, window
			}
		}
		next := t.Plus(step)
		if !under.Less(next) || !next.Less(over) {
			next = under.Plus(over.Minus(under) / 2)
		}
		if !under.Less(next) || !next.Less(over) {
			return t
		}
		t = next
	}
}

// boldStep lengthens a step that falls far short. Write d for the excesses now, and δ for the step
// to the root. For any weights w from 0 to 1, Σw·(d − δ) is at most the sum. Michelot's step is the
// bound on δ from w = 1. That from w = d/greatest is higher where the tail is long.
func (g *goal) boldStep(step float64, sums kernel.Sums, greatest float64) float64 {
	if far := (sums.Squares - g.limit*greatest) / sums.L1; sums.L1 > 1.5*g.limit && far > step && far < greatest {
		return far
	}
	return step
}

// sumOver returns the sums of the excesses over t.
func (c *call[T]) sumOver(w *worker[T], x []T, t soft.Level, oneSided bool) (total kernel.Sums) {
	hi, lo := split[T](t)
	w.count.read += len(x)
	w.slots = kernel.Aligned(w.slots, kernel.ScratchSize)
	if len(x) <= parallel.Piece {
		return c.k.SumsAlone(x, w.slots, 1, hi, lo, oneSided)
	}
	w.sums = kernel.Resize(w.sums, (len(x)+parallel.Piece-1)/parallel.Piece)
	if cores := c.coresFor(len(x)); cores > 1 {
		w.slots = kernel.Aligned(w.slots, cores*kernel.ScratchSize)
		parallel.Pieces(cores, len(x), func(core, from, to int) {
			w.sums[from/parallel.Piece] = c.k.SumsAlone(x[from:to], w.slots[core*kernel.ScratchSize:], 1, hi, lo, oneSided)
		})
	} else {
		for i := range w.sums {
			w.sums[i] = c.k.SumsAlone(x[i*parallel.Piece:min((i+1)*parallel.Piece, len(x))], w.slots, 1, hi, lo, oneSided)
		}
	}
	var l1 soft.Level
	for _, piece := range w.sums {
		l1 = l1.Plus(piece.L1)
		total = kernel.Sums{Count: total.Count + piece.Count, L1: l1.Hi, Squares: total.Squares + piece.Squares}
	}
	return total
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
