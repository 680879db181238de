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

// add keeps what the addition loses, which is exact unless the term is the greater.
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
		floor := c.hi + c.lo - (c.limit - c.near())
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
	c.twoParts = twoParts[T]{hi: sorted[to.Full]}
	for before := len(sorted) + 1; ; {
		rest, count := twoParts[T]{hi: to.Rest}, 1
		for _, a := range sorted[:to.Full] {
			if c.over(a) < c.limit {
				rest.add(c.limit - (a - sorted[to.Full]))
				count++
			}
		}
		if count >= before {
			return
		}
		before = count
		c.descend(sorted[to.Full:], rest, count)
	}
}

func (c *clipping[T]) descend(sorted []T, rest twoParts[T], count int) {
	for j, a := range sorted {
		if j > 0 {
			rest.add(T(count+j-1) * (a - sorted[j-1]))
		}
		left := rest.hi + rest.lo
		if j > 0 && !(left > 0) {
			return
		}
		c.hi, c.lo = a, -left/T(count+j)
	}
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

func (fused[T]) MaxPool(dst []T, x kernel.Block[T], chunk int, oneSided bool) (least, greatest T) {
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
