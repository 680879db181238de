package conformance

import (
	"math"

	"github.com/thresh/thresh/vec"
)

func steepest[T vec.Float](c *trial[T]) {
	g, _ := c.input(c.n)
	s, weight := place[T](c, c.n), place[T](c, c.n)
	coef, _ := c.input(c.other(20) - 1)
	data, _ := c.input(c.n + 7)
	start, nonNegative := make([]int, len(coef)), c.flip()
	for j := range start {
		start[j] = c.random.IntN(8)
	}
	for i := range weight {
		weight[i] = T(c.random.IntN(3))
	}
	index, slope := c.Steepest(s, g, weight, coef, data, start, nonNegative)
	wantIndex, want, specified := -1, T(0), true
	for i, got := range s {
		var total sum
		total.add(1, float64(g[i]))
		for j, v := range coef {
			total.add(float64(v), float64(data[start[j]+i]))
		}
		c.summed("an entry", float64(got), total, float64(len(coef)+1), 0)
		v := weight[i] * abs(got)
		if nonNegative {
			v = weight[i] * -got
		}
		specified = specified && !math.IsNaN(float64(v))
		if v > want {
			wantIndex, want = i, v
		}
	}
	if !specified && index >= -1 && index < c.n {
		index, slope = wantIndex, want
	}
	c.exact("the slope", slope, want)
	c.exact("the index", T(index), T(wantIndex))
}

func updateProduct[T vec.Float](c *trial[T]) {
	m, m0 := c.block(min(c.n, c.other(9)-1), c.n)
	v, _ := c.input(c.n)
	x, _ := c.input(m.Rows)
	dst, alpha := place[T](c, c.n), T(c.random.IntN(3)-1)
	c.UpdateProduct(dst, m, alpha, v, x)
	c.gapsKept(m, m0)
	for j, got := range dst {
		var total sum
		for i, weight := range x {
			c.affine(m.Row(i)[j], v[i], alpha*v[j], m0.Row(i)[j])
			total.add(float64(weight), float64(m.Row(i)[j]))
		}
		c.summed("an entry", float64(got), total, float64(len(x)+1), 0)
	}
}

// singles returns a buffer of n values in float32.
func (c *trial[T]) singles() []float32 {
	x := place[float32](c, c.n)
	for i := range x {
		x[i] = float32(c.value())
	}
	return x
}

func fromSingle[T vec.Float](c *trial[T]) {
	x, dst := c.singles(), place[T](c, c.n)
	c.FromSingle(dst, x)
	for i, got := range dst {
		c.exact("an entry", got, T(x[i]))
	}
}
