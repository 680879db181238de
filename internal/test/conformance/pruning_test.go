package conformance

import (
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
