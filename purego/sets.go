package purego

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
)

// clipping is a threshold and a limit on the excesses.
type clipping[T kernel.Float] struct {
	twoParts[T]
	limit    T
	oneSided bool
}

func (c *clipping[T]) near() T    { return c.limit * T(1-kernel.CapRoundings*kernel.Epsilon[T]()) }
func (c *clipping[T]) over(a T) T { return a - c.hi - c.lo }

func (c *clipping[T]) entry(x T) T {
	d := c.over(magnitude(x, c.oneSided))
	if d >= c.near() {
		d = c.limit
	}
	switch {
	case !(d > 0):
		return 0
	case math.Signbit(float64(x)) && !c.oneSided:
		return -d
	}
	return d
}

func (fused[T]) Clip(dst, x []T, hi, lo, limit T, oneSided bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	c := clipping[T]{twoParts[T]{hi, lo}, limit, oneSided}
	for i, v := range x {
		dst[i] = c.entry(v)
	}
}

// add takes in a term that is no greater than the sum, unless that is zero.
func (a *twoParts[T]) add(term T) {
	rounded := a.hi + term
	a.lo += term - (rounded - a.hi)
	a.hi = rounded
}

func (fused[T]) ClipSorted(s *kernel.Short[T], to *kernel.Budget[T]) {
	s.Check(to.Full + 1)
	x, oneSided := &s.X, s.OneSided
	for i := range x.Cols {
		column, c := line[T]{x.Data[i:], x.Rows, x.Stride}, clipping[T]{limit: to.Limit, oneSided: oneSided}
		sorted := column.sorted(s.Scratch, oneSided)
		var sum twoParts[T]
		for _, a := range sorted {
			sum.add(max(a, 0))
		}
		kept := sorted[0] <= to.Highest && sum.hi+sum.lo >= to.KeepFrom && sum.hi+sum.lo <= to.KeepTo
		c.solve(sorted, to)
		c.refine(sorted, to)
		floor := c.hi - (c.limit - c.near())
		if kept {
			floor = -c.limit
		}
		if floor > s.Floors[i] {
			s.Floors[i] = floor
		}
		for j := range column.n {
			if v := column.at(j); kept {
				column.set(j, keep(magnitude(v, oneSided) >= 0, v))
			} else {
				column.set(j, c.entry(v))
			}
		}
	}
}

func (c *clipping[T]) solve(sorted []T, to *kernel.Budget[T]) {
	pivot, head, least := sorted[to.Full], -to.Rest, T(0)
	for j := to.Full; j >= 0; j-- {
		if j < to.Full {
			head += min(sorted[j]-pivot-c.limit, 0)
		}
		sum, greatest := head, -c.limit
		for i := to.Full; i < len(sorted); i++ {
			sum += sorted[i] - pivot
			greatest = max(greatest, sum/T(i+1-j))
		}
		least = min(least, greatest)
	}
	c.twoParts = twoParts[T]{hi: pivot}.plus(least)
}

func (c *clipping[T]) refine(sorted []T, to *kernel.Budget[T]) {
	var sum twoParts[T]
	free, full := 0, -to.Full
	for _, a := range sorted {
		if d := c.over(a); d >= c.near() {
			full++
		} else if d > 0 {
			free++
			sum.add(d)
		}
	}
	c.lo += keep(free > 0, (plusProduct(-to.Rest, T(full), c.limit)+sum.hi+sum.lo)/T(free))
}

func (f fused[T]) ClipFew(dst, x []T, sum, keepFrom, keepTo T, oneSided bool) (positives T, done bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	least, used, count := T(math.Inf(1)), T(0), T(0)
	for _, v := range x {
		t, excesses := magnitude(v, oneSided), T(0)
		for j := 0; j < len(x) && excesses < sum; j++ {
			excesses += max(0, magnitude(x[j], oneSided)-t)
		}
		if excesses < sum {
			least, used, count = min(least, t), max(used, excesses), count+1
		}
		positives += max(0, t)
	}
	if done = kernel.IsFinite(positives) && count > 0 && (positives < keepFrom || positives > keepTo); done {
		f.Clip(dst, x, least, (used-sum)/count, sum, oneSided)
	}
	return positives, done
}

func (fused[T]) Pool(dst []T, x kernel.Block[T], chunk int, oneSided bool) (least, greatest T) {
	kernel.CheckPool(dst, &x, chunk, 1)
	least, greatest = T(math.Inf(1)), T(math.Inf(-1))
	for i := range x.Rows {
		for part := range slices.Chunk(x.Row(i), chunk) {
			low, top := extent(part, oneSided, T(-kernel.Largest[T]()))
			least, greatest = min(least, low), max(greatest, top)
			if top == T(-kernel.Largest[T]()) {
				top = slices.Max(part)
			}
			dst[0], dst = top, dst[1:]
		}
	}
	return least, greatest
}
