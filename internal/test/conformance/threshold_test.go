package conformance

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func magnitude[T vec.Float](v T, oneSided bool) T {
	if oneSided {
		return v
	}
	return abs(v)
}

// extentOf is the reference for Extent.
func extentOf[T vec.Float](x []T, oneSided bool) (least, greatest float64) {
	least, greatest = math.Inf(1), math.Inf(-1)
	for _, v := range x {
		a := float64(magnitude(v, oneSided) + 0*v)
		least, greatest = min(least, a), max(greatest, a)
	}
	return least, greatest
}

func extent[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	oneSided := c.flip()
	least, greatest := c.Extent(x, oneSided)
	wantLeast, wantGreatest := extentOf(x, oneSided)
	c.equal("the least", float64(least), wantLeast)
	c.equal("the greatest", float64(greatest), wantGreatest)
}

func find[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	floor, oneSided, want := T(c.random.IntN(9))/2, c.flip(), 0
	for want < len(x) && !(magnitude(x[want], oneSided) >= floor) {
		want++
	}
	c.exact("the index", T(c.Find(x, floor, oneSided)), T(want))
}

// thresholded is the input of a thresholding kernel, and its reference: each
// excess in more digits than T, and how far rounding may move it.
type thresholded[T vec.Float] struct {
	x, x0, w       []T
	t              kernel.Threshold[T]
	d, slack, mass []float64
}

const weightGain = 0.5

func newThresholded[T vec.Float](c *trial[T], weighted bool) (p thresholded[T]) {
	p.x, p.x0 = c.input(c.n)
	p.t = kernel.Threshold[T]{Hi: T(c.random.IntN(5)-1) / 2, Gain: T(c.random.IntN(2)+1) / 2, OneSided: c.flip()}
	p.t.Lo = p.t.Hi * T(c.unit()) * T(c.random.IntN(3)-1)
	if weighted {
		p.w = place[T](c, c.n)
	}
	for i, v := range p.x {
		a, hi, lo, w := float64(magnitude(v, p.t.OneSided)), float64(p.t.Hi), float64(p.t.Lo), 1.0
		first := (a - hi) * float64(p.t.Gain)
		if weighted {
			p.w[i] = T(c.random.IntN(12)) / 3
			w = float64(p.w[i] * weightGain)
			first = math.FMA(-hi, w, float64(T(a)*p.t.Gain))
		}
		d, slack := first-lo*w, 5*c.unit()*(math.Abs(first)+math.Abs(lo*w))
		if first != 0 && math.Abs(first) < kernel.LeastNormal[T]() || a != 0 && math.Abs(a) < 4*kernel.LeastNormal[T]() {
			slack += 2 * c.least()
		}
		if !(d > -slack) || math.IsInf(d, 0) {
			slack = 0
		}
		p.d, p.slack, p.mass = append(p.d, keep(d > 0, d)), append(p.slack, slack), append(p.mass, w)
	}
	return p
}

func sums[T vec.Float](weighted bool) func(*trial[T]) {
	return func(c *trial[T]) {
		p := newThresholded(c, weighted)
		got := c.Sums(p.x, p.t)
		if weighted {
			got = c.WeightedSums(p.x, p.w, weightGain, p.t)
		}
		var count, l1, squares sum
		var slack kernel.Sums
		for i, d := range p.d {
			w, e := p.mass[i], p.slack[i]
			if d > 0 {
				count.add(w, w)
				l1.add(w, d)
				squares.add(d, d)
			}
			if e > 0 {
				slack.Count += keep(d <= e, w*w)
				slack.L1 += w * e
				slack.Squares += e * (2*d + e)
			}
		}
		c.summed("the count", got.Count, count, keep(weighted, c.longSum()), slack.Count)
		c.summed("ℓ₁", got.L1, l1, c.longSum(), slack.L1)
		c.summed("the squares", got.Squares, squares, c.longSum(), slack.Squares)
	}
}

// shrunk checks an entry of a projection whose magnitude should be want ± bound.
func (c *trial[T]) shrunk(got, x T, oneSided bool, want, bound float64) {
	if x < 0 && !oneSided {
		want = -want
	}
	switch {
	case want == 0 && bound == 0:
		c.exact("a removed entry", got, 0)
	case math.Abs(want)+bound > kernel.Largest[T]():
		c.equal("the sign of a huge entry", math.Copysign(1, float64(got)), math.Copysign(1, want))
	default:
		c.near("an entry", float64(got), want, bound)
	}
	c.exact("a zero", keep(got == 0, got), 0)
}

func shrink[T vec.Float](weighted bool) func(*trial[T]) {
	return func(c *trial[T]) {
		p := newThresholded(c, weighted)
		dst, scale := c.output(p.x), T(c.random.Float64()+0.25)
		if weighted {
			c.WeightedShrink(dst, p.x, p.w, weightGain, p.t, scale, c.flip())
		} else {
			c.Shrink(dst, p.x, p.t, scale, c.flip())
		}
		c.Fence()
		for i, d := range p.d {
			c.shrunk(dst[i], p.x0[i], p.t.OneSided, d*float64(scale), (p.slack[i]+2*c.unit()*d)*float64(scale))
		}
	}
}

func screen[T vec.Float](weighted bool) func(*trial[T]) {
	return func(c *trial[T]) {
		x, _ := c.input(c.n)
		w, _ := c.input(c.n)
		dst, dstW := place[T](c, c.n+kernel.Slack), place[T](c, c.n+kernel.Slack)
		floor, oneSided := T(c.random.IntN(6)-1)/2, c.flip()
		kept, top := c.Screen(dst, x, floor, oneSided)
		if weighted {
			kept, top = c.WeightedScreen(dst, dstW, x, w, floor, oneSided)
		}
		want := 0
		for i, v := range x {
			if a := magnitude(v, oneSided); !weighted && a >= floor || weighted && a >= T(floor*w[i]) {
				if c.exact("a survivor", dst[want], a); weighted {
					c.exact("its weight", dstW[want], w[i])
				}
				want++
			}
		}
		_, greatest := extentOf(x, oneSided)
		c.exact("the count", T(kept), T(want))
		c.equal("the greatest", float64(top), greatest)
	}
}
