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

func squares[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	_, top := extentOf(x, false)
	if math.IsNaN(top) {
		return
	}
	gain := T(1 / kernel.Binade[T](max(top, 0)))
	var want sum
	for _, v := range x {
		want.add(float64(v*gain), float64(v*gain))
	}
	// In float32 only what lies under the last place of the kernel's bias is rounded.
	c.near("the squares", c.Squares(x, gain), want.hi+want.lo, c.longSum()*(c.unit()*min(want.size, float64(c.n)*0x1p-9)+0x1p-53*want.size+c.least()))
}

// peakOf is the reference for a peak.
func peakOf[T vec.Float](x, aboveLeast []T, t kernel.Threshold[T]) (index int, beaten bool) {
	index, best, all := -1, T(math.Inf(-1)), T(math.Inf(-1))
	for i, v := range x {
		a := magnitude(v, t.OneSided)
		value := T(math.FMA(-float64(t.Hi), float64(aboveLeast[i]), float64(a*t.Gain)))
		if all = max(all, value); a > 0 && value > best {
			index, best = i, value
		}
	}
	return index, all > best
}

func peak[T vec.Float](c *trial[T]) {
	const least = 0.25
	p := newThresholded(c, true)
	if _, top := extentOf(p.x, false); math.IsNaN(top) {
		return
	}
	aboveLeast := make([]T, c.n)
	for i, w := range p.w {
		aboveLeast[i] = w*weightGain - least
	}
	index, beaten := c.Peak(p.x, p.w, weightGain, least, p.t)
	wantIndex, wantBeaten := peakOf(p.x, aboveLeast, p.t)
	c.exact("the peak", T(index), T(wantIndex))
	c.exact("whether it is beaten", keep[T](beaten, 1), keep[T](wantBeaten, 1))
}

func gradient[T vec.Float](c *trial[T]) {
	const centre, onGrad, offset, onZ = 1.5, 0.75, -0.375, 1.25
	c.values, c.raw = c.values%extremes, nil
	p := newThresholded(c, false)
	grad, grad0 := c.input(c.n)
	got, dst := c.GradientSums(p.x, grad, p.t, centre), c.output(p.x, grad)
	c.Gradient(dst, p.x, grad, p.t, centre, onGrad, offset, onZ)
	var sumZ, sumZZ, sumG, sumZG sum
	for i, v := range p.x0 {
		if p.d[i] == 0 {
			c.exact("an entry off the support", dst[i], 0)
			continue
		}
		sign := 1 - keep(v < 0 && !p.t.OneSided, 2.0)
		z, g := float64((magnitude(v, p.t.OneSided)-centre)*p.t.Gain), float64(grad0[i])
		sumZ.add(z, 1)
		sumZZ.add(z, z)
		sumG.add(g, sign)
		sumZG.add(z, g*sign)
		c.near("an entry", float64(dst[i]), onGrad*g+sign*(offset+onZ*z), 6*c.unit()*(math.Abs(g)+1+math.Abs(z)))
	}
	c.summed("Σz", got.Z, sumZ, c.longSum(), 0)
	c.summed("Σz²", got.ZZ, sumZZ, c.longSum(), 0)
	c.summed("Σg", got.G, sumG, c.longSum(), 0)
	c.summed("Σzg", got.ZG, sumZG, c.longSum(), 0)
}
