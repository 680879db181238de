package conformance

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func maskedExtent[T vec.Float](c *trial[T]) {
	x, finite := c.input(c.n)
	least, greatest := c.MaskedExtent(x)
	for j, v := range finite {
		finite[j] = max(v, T(-kernel.Largest[T]()))
	}
	wantLeast, wantGreatest := extentOf(finite, true)
	c.equal("the least", float64(least), wantLeast)
	c.equal("the greatest", float64(greatest), wantGreatest)
}

func clip[T vec.Float](c *trial[T]) {
	hi, limit, oneSided := T(c.random.IntN(5)-1)/4, T(1+c.random.IntN(4))/2, c.flip()
	lo := hi * T(c.unit()) * T(c.random.IntN(3)-1)
	entrywise(c, func(dst, x, _ []T) { c.Clip(dst, x, hi, lo, limit, oneSided) }, func(x, _ T) T {
		d := magnitude(x, oneSided) - hi - lo
		if d >= limit*T(1-kernel.CapRoundings*kernel.Epsilon[T]()) {
			d = limit
		}
		return keep(d > 0, d*T(1-2*keep(x < 0 && !oneSided, 1.0)))
	})
}

// bisect returns the threshold at which the clipped excesses have the sum.
func bisect[T vec.Float](x []T, sum, limit float64, oneSided bool) float64 {
	under, over := -1e3, 1e3
	for range 64 {
		total, t := 0.0, (under+over)/2
		for _, v := range x {
			total += min(max(float64(magnitude(v, oneSided))-t, 0), limit)
		}
		if total >= sum {
			under = t
		} else {
			over = t
		}
	}
	return under
}

// moderate returns a value between −8 and 8.
func (c *trial[T]) moderate() T { return min(max(c.number(), -8), 8) }

func clipSorted[T vec.Float](c *trial[T]) {
	x, columns := shortColumns(c, c.moderate)
	to, oneSided := kernel.Budget[T]{Limit: T(1+c.random.IntN(8)) / 2, Highest: 2}, c.flip()
	to.Full, to.Rest = c.random.IntN(2)*c.random.IntN(x.Rows), to.Limit*T(1+c.random.IntN(4))/4
	to.KeepFrom, to.KeepTo = 1.1, 3.1
	c.ClipSorted(x, place[T](c, kernel.ScratchSize), &to, oneSided)
	for i, column := range columns[max(len(columns)-5, 0):] {
		var positives, top float64
		for _, v := range column {
			a := float64(magnitude(v, oneSided))
			positives, top = positives+max(a, 0), max(top, a)
		}
		t, limit := bisect(column, float64(T(to.Full)*to.Limit+to.Rest), float64(to.Limit), oneSided), float64(to.Limit)
		if top <= 2 && positives >= 1.1 && positives <= 3.1 {
			t, limit = 0, 2
		}
		for j, v := range column {
			want := min(max(float64(magnitude(v, oneSided))-t, 0), limit) * (1 - 2*keep(v < 0 && !oneSided, 1.0))
			c.near("an entry", float64(x.Row(j)[max(len(columns)-5, 0)+i]), want, kernel.Pick[T](2e-6, 1e-12))
		}
	}
}

// ascend holds the steps to the threshold that they must reach, from under it and from over it.
func ascend[T vec.Float](c *trial[T]) {
	b, sum := shortVectors(c, asRows, 40), T(1+c.random.IntN(8))/2
	for i, x := range b.x {
		top := T(math.Inf(-1))
		for j := range x {
			x[j] = c.moderate()
			*b.X.Entry(i, j), top = x[j], max(top, magnitude(x[j], b.OneSided))
		}
		b.set(i, kernel.Greatest, top)
		b.set(i, kernel.Gain, 1)
		b.set(i, kernel.Hi, top-sum/T(1+c.random.IntN(8)))
		b.set(i, kernel.Lo, 0)
	}
	steps := 0
	for moved := true; moved && steps < 20; steps++ {
		c.Sums(&b.Batch)
		moved = c.Ascend(b.Table, sum, 16*sum*T(c.unit()), steps < 2)
	}
	c.near("the steps", float64(steps), 1, 11)
	for i, x := range b.x {
		c.near("a threshold", b.Table.Get(kernel.Hi, i)+b.Table.Get(kernel.Lo, i), bisect(x, float64(sum), math.Inf(1), b.OneSided), kernel.Pick[T](4e-6, 1e-12))
	}
}
