package conformance

import (
	"math"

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
