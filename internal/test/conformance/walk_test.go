package conformance

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// checkSums holds the sums of vector i to their definition.
func (b *batch[T]) checkSums(i int, got kernel.Sums) {
	c := b.c
	var count, l1, squares sum
	var slack kernel.Sums
	for j := range b.x[i] {
		w := b.weight(i, j)
		d, e := b.excess(i, j, w)
		count.add(keep(d > 0, w), w)
		l1.add(w, d)
		squares.add(d, d)
		if e > 0 {
			slack.Count += keep(d <= e, w*w)
			slack.L1 += w * e
			slack.Squares += e * (2*d + e)
		}
	}
	if l1.nan || l1.infinite {
		c.equal("ℓ₁ times zero", got.L1*0, math.NaN())
		return
	}
	c.summed("the count", got.Count, count, keep(b.w != nil, c.longSum()), slack.Count)
	c.summed("ℓ₁", got.L1, l1, c.longSum(), slack.L1)
	c.summed("the squares", got.Squares, squares, c.longSum(), slack.Squares)
}

func (b *batch[T]) checkTop(i int) {
	if _, top := extentOf(b.x[i], b.OneSided); b.finite(i) {
		b.c.equal("the top", b.Table.Get(kernel.Top, i), max(top, 0))
	}
}

func sums[T vec.Float](weighted bool) func(*trial[T]) {
	return func(c *trial[T]) {
		b := newBatch(c, 3, weighted)
		c.Sums(&b.Batch)
		// An idle vector either keeps its sums or gets them again.
		for i := range b.x {
			b.set(i, kernel.Idle, T(c.random.IntN(2)))
		}
		c.Sums(&b.Batch)
		for i := range b.x {
			b.checkSums(i, kernel.Sums{Count: b.Table.Get(kernel.Count, i), L1: b.Table.Get(kernel.L1, i), Squares: b.Table.Get(kernel.Squares, i)})
			b.checkTop(i)
		}
	}
}

func sumsAlone[T vec.Float](c *trial[T]) {
	b := newBatch(c, 2, false)
	i := len(b.x) - 1
	b.checkSums(i, c.SumsAlone(b.X.At(i), b.Scratch, b.get(i, kernel.Gain), b.get(i, kernel.Hi), b.get(i, kernel.Lo), b.OneSided))
}

// value returns that of an entry, and how far rounding may move it.
func (b *batch[T]) value(i, j int) (value, slack float64) {
	value = math.FMA(-b.Table.Get(kernel.Hi, i), float64(b.w[i][j]-b.get(i, kernel.Least)), max(b.scaled(i, j), kernel.Pick[T](kernel.LowestEntry32, kernel.LowestEntry64)))
	return value, 2*b.c.unit()*math.Abs(value) + b.c.least()
}

// findPeaks has every other vector exit.
func (b *batch[T]) findPeaks() {
	for i := range b.x {
		b.set(i, kernel.Least, T(b.c.random.IntN(2))/6)
		b.set(i, kernel.Squares, T(i%2))
	}
	b.c.Peaks(&b.Batch)
}

func peaks[T vec.Float](c *trial[T]) {
	b := newBatch(c, 3, true)
	if b.w == nil {
		return
	}
	b.findPeaks()
	for i := 0; i < len(b.x) && b.finite(i); i += 2 {
		best, all, reached := math.Inf(-1), math.Inf(-1), math.Inf(-1)
		for j := range b.x[i] {
			value, _ := b.value(i, j)
			all = max(all, value)
			if b.scaled(i, j) > 0 {
				best = max(best, value)
			}
			if b.scaled(i, j) > 0 && b.w[i][j] == b.get(i, kernel.BestWeight) {
				reached = max(reached, value)
			}
		}
		for _, o := range []struct {
			what      string
			got, want float64
		}{{"the best", b.Table.Get(kernel.Best, i), best}, {"the best of all", b.Table.Get(kernel.All, i), all}, {"the best of that weight", reached, best}} {
			if math.IsInf(o.want, 0) {
				c.equal(o.what, o.got, o.want)
			} else {
				c.near(o.what, o.got, o.want, 3*c.unit()*math.Abs(o.want))
			}
		}
	}
}

func lengths[T vec.Float](c *trial[T]) {
	b := newBatch(c, 3, false)
	c.Lengths(&b.Batch)
	for i, x := range b.x {
		var squares sum
		for j := range x {
			squares.add(b.scaled(i, j), b.scaled(i, j))
		}
		high, low := b.Table.Get(kernel.Norm, i), b.Table.Get(kernel.NormLow, i)
		if !b.finite(i) || squares.size > kernel.Largest[T]()/2 {
			c.equal("a huge norm is not small", keep(high+low < kernel.Largest[T]()/4, 1.0), 0)
			continue
		}
		n := float64(len(x) + 8)
		c.near("the error of the norm", (high-squares.hi)+(low-squares.lo), 0, n*n*c.unit()*c.unit()*squares.size+2*n*c.least())
		least, _ := extentOf(x, b.OneSided)
		c.equal("the least", b.Table.Get(kernel.Bottom, i), least)
		b.checkTop(i)
	}
}

// written checks an entry of a projection whose magnitude should be want ± bound.
func (b *batch[T]) written(got, x T, want, bound float64) {
	switch {
	case !(want > 0) && bound == 0:
		b.c.exact("a removed entry", got, 0)
	case !(want+bound < kernel.Largest[T]()/4):
		b.c.near("a huge entry", float64(got), 0, math.Inf(1))
	default:
		b.c.near("an entry", float64(got), want*(1-2*keep(x < 0 && !b.OneSided, 1.0)), bound)
		b.c.equal("a zero with a minus", keep(got == 0 && math.Signbit(float64(got)), 1.0), 0)
	}
}

// exit gives vector i the form that Forms gives an exited one, and returns its peak or −1.
func (b *batch[T]) exit(i int) int {
	if b.w != nil {
		b.set(i, kernel.Scale, 0)
		b.set(i, kernel.Peak, b.get(i, kernel.Best))
		peak := -1
		for j := len(b.x[i]) - 1; j >= 0; j-- {
			if value, _ := b.value(i, j); T(value) == b.get(i, kernel.Best) && b.w[i][j] == b.get(i, kernel.BestWeight) && b.scaled(i, j) > 0 {
				peak = j
			}
		}
		return peak
	}
	_, top := extentOf(b.x[i], b.OneSided)
	b.set(i, kernel.Gain, 1)
	b.set(i, kernel.Unit, 1)
	b.set(i, kernel.Hi, T(top))
	b.set(i, kernel.Lo, -kernel.Sliver64)
	b.set(i, kernel.Scale, T(top/kernel.Sliver64))
	b.set(i, kernel.Peak, T(top))
	return slices.IndexFunc(b.x[i], func(v T) bool { return magnitude(v, b.OneSided) == T(top) })
}

func shrink[T vec.Float](c *trial[T]) {
	b := newBatch(c, 3, c.flip())
	if b.w != nil {
		b.findPeaks()
	}
	exited := map[int]int{}
	for i, x := range b.x {
		b.set(i, kernel.Scale, T(1+c.random.Float64()))
		b.set(i, kernel.Unit, T(c.random.IntN(2)+1))
		b.set(i, kernel.Peak, T(math.NaN()))
		if _, top := extentOf(x, b.OneSided); c.flip() && i%2 == 0 && c.values <= integers && len(c.setup.raw) == 0 && top > 0.25 && top < 100 && b.finite(i) {
			exited[i] = b.exit(i)
		}
	}
	dst, before := b.output(), *b
	before.Table = &kernel.Table[T]{Lanes: b.Table.Lanes, Data: slices.Clone(b.Table.Data)}
	c.Shrink(dst, &b.Batch, c.flip())
	for i, x := range b.x {
		scale := before.Table.Get(kernel.Scale, i) * before.Table.Get(kernel.Unit, i)
		peak, hasExited := exited[i]
		for j, v := range x {
			if hasExited {
				c.exact("an entry of an exited vector", *dst.Entry(i, j), keep(j == peak, v))
			} else if d, slack := before.excess(i, j, b.weight(i, j)); !math.IsInf(float64(v), 0) {
				b.written(*dst.Entry(i, j), v, d*scale, keep(d > 0, (3*c.unit()*d+c.least())*scale)+slack*scale)
			}
		}
	}
}

func gradient[T vec.Float](c *trial[T]) {
	b := newBatch(c, 3, true)
	if b.w == nil {
		return
	}
	for i := range b.x {
		for _, f := range []kernel.Field{kernel.Centre, kernel.OnGrad, kernel.Offset, kernel.OnZ, kernel.ZGain} {
			b.set(i, f, T(c.random.NormFloat64()))
		}
		b.set(i, kernel.Lo, 0) // so that the support is beyond doubt
	}
	dst := b.output()
	c.GradientSums(&b.Batch)
	c.Gradient(dst, &b.Batch)
	for i, x := range b.x {
		if slices.ContainsFunc(x, func(v T) bool { return v != 0 && !(abs(v) > 1e-15 && abs(v) < 1e15) }) {
			continue
		}
		get := func(f kernel.Field) float64 { return b.Table.Get(f, i) }
		var sumZ, sumZZ, sumG, sumZG sum
		for j, v := range x {
			if d, _ := b.excess(i, j, 1); d == 0 {
				c.exact("the gradient off the support", *dst.Entry(i, j), 0)
				continue
			}
			sign := 1 - 2*keep(v < 0 && !b.OneSided, 1.0)
			z, g := b.scaled(i, j)-get(kernel.Centre), sign*b.weight(i, j)
			sumZ.add(z, 1)
			sumZZ.add(z, z)
			sumG.add(g, 1)
			sumZG.add(z, g)
			terms := []float64{get(kernel.OnGrad) * g, get(kernel.Offset), get(kernel.OnZ) * get(kernel.ZGain) * z}
			c.near("the gradient", float64(*dst.Entry(i, j)), sign*(terms[0]+terms[1]+terms[2]), 8*c.unit()*(math.Abs(terms[0])+math.Abs(terms[1])+math.Abs(terms[2])))
		}
		for f, want := range []sum{sumZ, sumZZ, sumG, sumZG} {
			c.summed("a sum of the gradient", get(kernel.SumZ+kernel.Field(f)), want, c.longSum(), 0)
		}
	}
}
