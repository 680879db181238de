package conformance

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func norms[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	var count float64
	var l1, squares sum
	for _, v := range x {
		if abs(v) > 0 {
			count++
		}
		l1.add(float64(abs(v)), 1)
		squares.add(float64(v), float64(v))
	}
	got := c.Norms(x)
	c.equal("the count", got.Count, count)
	c.summed("the ℓ₁ norm", got.L1, l1, c.longSum(), 0)
	c.summed("the squares", got.Squares, squares, c.longSum(), 0)
}

func band[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	dst, lo := place[T](c, c.n+kernel.Slack), T(c.random.IntN(4))/2
	hi := lo + T(c.random.IntN(4))/2
	inside, reaching, top := c.Band(dst, x, lo, hi)
	var wantInside, wantReaching int
	for _, v := range x {
		if abs(v) >= lo {
			wantReaching++
		}
		if abs(v) >= lo && abs(v) <= hi {
			c.exact("a magnitude", dst[wantInside], abs(v))
			wantInside++
		}
	}
	_, greatest := extentOf(x, false)
	c.exact("the count inside", T(inside), T(wantInside))
	c.exact("the count that reach", T(reaching), T(wantReaching))
	c.equal("the greatest", float64(top), greatest)
}

func match[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	a := abs(c.value())
	if c.n > 0 && c.flip() {
		a = abs(x[c.random.IntN(c.n)])
	}
	want := 0
	for want < len(x) && abs(x[want]) != a {
		want++
	}
	c.exact("the index", T(c.Match(x, a)), T(want))
}
