package conformance

import (
	"math"
	"slices"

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
		return keep(d > 0, d*T(1-2*keep(math.Signbit(float64(x)) && !oneSided, 1.0)))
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
	s, columns := shortColumns(c, c.moderate)
	x, oneSided, first := s.X, s.OneSided, max(len(columns)-5, 0)
	to := kernel.Budget[T]{Limit: T(1+c.random.IntN(8)) / 2, Highest: 2}
	to.Full, to.Rest = c.random.IntN(2)*c.random.IntN(x.Rows), to.Limit*T(1+c.random.IntN(4))/4
	to.KeepFrom, to.KeepTo = 1.1, 3.1
	c.ClipSorted(s, &to)
	for i, column := range columns[first:] {
		var positives, top float64
		for _, v := range column {
			a := float64(magnitude(v, oneSided))
			positives, top = positives+max(a, 0), max(top, a)
		}
		t, limit := bisect(column, float64(T(to.Full)*to.Limit+to.Rest), float64(to.Limit), oneSided), float64(to.Limit)
		floor := t
		if top <= 2 && positives >= 1.1 && positives <= 3.1 {
			t, floor, limit = 0, -limit, 2
		}
		c.near("the floor", float64(s.Floors[first+i]), max(floor, -1), kernel.Pick[T](1e-5, 1e-12))
		for j, v := range column {
			want := min(max(float64(magnitude(v, oneSided))-t, 0), limit) * (1 - 2*keep(math.Signbit(float64(v)) && !oneSided, 1.0))
			c.near("an entry", float64(x.Row(j)[first+i]), want, kernel.Pick[T](2e-6, 1e-12))
		}
	}
}

func pool[T vec.Float](c *trial[T]) {
	x, _ := c.block(1+c.random.IntN(3), 1+c.n)
	lanes, oneSided := c.Lanes(), c.flip()
	chunk := kernel.MostLanes * (1 + c.random.IntN(6))
	groups := (x.Cols + chunk - 1) / chunk * lanes
	dst := place[T](c, x.Rows*groups)
	least, greatest := c.MaxPool(dst, x, chunk, oneSided)
	want := slices.Repeat([]T{keep(oneSided, T(math.Inf(-1)))}, len(dst))
	var finite []T
	for i := range x.Rows {
		for j, v := range x.Row(i) {
			at := i*groups + j/chunk*lanes + j%lanes
			want[at], finite = max(want[at], magnitude(v, oneSided)), append(finite, max(magnitude(v, oneSided), T(-kernel.Largest[T]())))
		}
	}
	wantLeast, wantGreatest := extentOf(finite, true)
	c.equal("the least", float64(least), wantLeast)
	c.equal("the greatest", float64(greatest), wantGreatest)
	c.equal("the pools differ", keep(wantLeast == wantLeast && !slices.Equal(dst, want), 1.0), 0)
}

func clipFew[T vec.Float](c *trial[T]) {
	x, _ := c.input(1 + c.n%70)
	dst, total, oneSided := place[T](c, len(x)), T(1+c.random.IntN(8))/2, c.flip()
	var positives sum
	for _, v := range x {
		positives.add(max(float64(magnitude(v, oneSided)), 0), 1)
	}
	clear(dst)
	got, done := c.ClipFew(dst, x, total, 0, T(kernel.Largest[T]()), oneSided)
	c.summed("the positive entries", float64(got), positives, float64(len(x)), 0)
	c.equal("what a vector that is kept or not finite has written", keep(done, 1.0)+float64(c.MaxAbs(dst)), 0)
	for j := range x {
		x[j] = c.moderate()
	}
	t := bisect(x, float64(total), math.Inf(1), oneSided)
	c.ClipFew(dst, x, total, -1, -1, oneSided)
	for j, v := range x {
		want := max(float64(magnitude(v, oneSided))-t, 0) * (1 - 2*keep(math.Signbit(float64(v)) && !oneSided, 1.0))
		c.near("an entry", float64(dst[j]), want, kernel.Pick[T](4e-6, 1e-12))
	}
}
