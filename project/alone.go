package project

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// projectAlone takes a vector, or its survivors.
func (c *call[T]) projectAlone(w *worker[T], dst, x []T) {
	w.count.alone++
	w.selector.Cores = c.coresFor(len(x))
	if c.most < len(x) {
		w.selector.Keep(c.k, dst, x, c.most, c.removed())
		x = dst
	}
	if c.kind == topK {
		return
	}
	data, top := x, c.survey.greatest
	if c.src.Len() > 1 {
		_, top = extent(c.k, x, c.oneSided)
	}
	if c.unit != 1 {
		w.copy = kernel.Aligned(w.copy, len(x))
		data, top = w.copy, top*T(1/c.unit)
		vec.Scale(data, T(1/c.unit), x)
	}
	if c.keeps(w, data, top) {
		soft.Keep(c.k, dst, x, c.oneSided)
		return
	}
	hi, lo := split[T](c.threshold(w, data, c.pivot(w, data, top), &c.goal, c.forecast.floor))
	c.clip(dst, data, hi, lo)
	if c.unit != 1 {
		vec.Scale(dst, T(c.unit), dst)
	}
}

// floorAlone returns a floor from one vector's maxima: their k-th greatest, or just under their threshold.
func (c *call[T]) floorAlone(w *worker[T], maxima []T) T {
	floor := T(math.Inf(-1))
	if w.selector.Cores = 1; c.most <= len(maxima) {
		floor = w.selector.Kth(c.k, maxima, c.most).Magnitude
	}
	if c.kind == topK || c.unmasked(maxima, 1, len(maxima)) < c.needed {
		return floor
	}
	if _, top := extent(c.k, maxima, c.oneSided); !c.keeps(w, maxima, top) {
		t := c.threshold(w, maxima, c.pivot(w, maxima, top), &c.goal, math.Inf(-1))
		floor = max(floor, T(t.Hi-kernel.CapRoundings*kernel.Epsilon[T]()*c.goal.limit))
	}
	return floor
}

func (c *call[T]) pivot(w *worker[T], x []T, top T) T {
	if c.goal.full == 0 {
		return top
	}
	return w.selector.Kth(c.k, x, c.goal.full+1).Magnitude
}

func (c *call[T]) clip(dst, x []T, hi, lo T) {
	if cores := c.coresFor(len(x)); cores > 1 {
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
	sum := T(c.sumOver(w, x, soft.Level{}, c.oneSided).L1)
	return sum >= c.budget.KeepFrom && sum <= c.budget.KeepTo
}
