package conformance

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func abs[T vec.Float](v T) T { return T(math.Abs(float64(v))) }

func keep[T vec.Float | int](wanted bool, v T) T {
	if wanted {
		return v
	}
	return 0
}

func dot[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	y, _ := c.input(c.n)
	var s sum
	for i := range x {
		s.add(float64(x[i]), float64(y[i]))
	}
	c.summed("the sum", float64(c.Dot(x, y)), s, c.longSum(), 0)
}

// affine checks got against a·x + y, fused or not.
func (c *trial[T]) affine(got, a, x, y T) {
	var s sum
	s.add(float64(a), float64(x))
	s.add(1, float64(y))
	c.summed("an entry", float64(got), s, 2, 0)
}

func axpy[T vec.Float](c *trial[T]) {
	x, x0 := c.input(c.n)
	y, y0 := c.input(c.n)
	alpha, dst := c.value(), c.output(x, y)
	c.Axpy(dst, alpha, x, y)
	for i := range dst {
		c.affine(dst[i], alpha, x0[i], y0[i])
	}
}

// entrywise checks a kernel whose every entry is exactly f(x, y).
func entrywise[T vec.Float](c *trial[T], kernel func(dst, x, y []T), f func(x, y T) T) {
	x, x0 := c.input(c.n)
	y, y0 := c.input(c.n)
	dst := c.output(x, y)
	kernel(dst, x, y)
	for i := range dst {
		c.exact("an entry", dst[i], f(x0[i], y0[i]))
	}
}

func scale[T vec.Float](c *trial[T]) {
	alpha := c.value()
	entrywise(c, func(dst, x, _ []T) { c.Scale(dst, alpha, x) }, func(x, _ T) T { return alpha * x })
}

func multiply[T vec.Float](c *trial[T]) { entrywise(c, c.Multiply, func(x, y T) T { return x * y }) }

func gate[T vec.Float](c *trial[T]) { entrywise(c, c.Gate, func(x, y T) T { return keep(y > 0, x) }) }

func rectify[T vec.Float](c *trial[T]) {
	entrywise(c, func(dst, x, _ []T) { c.Rectify(dst, x) }, func(x, _ T) T { return keep(!(x < 0), x) })
}

func maxAbs[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	var want T
	for _, v := range x {
		want = max(want, abs(v))
	}
	c.exact("the maximum", c.MaxAbs(x), want)
}

func step[T vec.Float](c *trial[T]) {
	s, s0 := c.input(c.n)
	h, _ := c.input(c.n)
	x, _ := c.input(c.n)
	delta, lambda, nonNegative := c.value(), T(c.random.IntN(3)), c.flip()
	for i := range x {
		if x[i] = keep(c.flip() && x[i] == x[i], x[i]); nonNegative {
			x[i] = abs(x[i])
		}
	}
	index, violation := c.Step(s, h, x, delta, lambda, nonNegative)
	wantIndex, want := -1, T(0)
	for i, g := range s {
		c.affine(g, delta, h[i], s0[i])
		v := abs(g) - lambda
		if x[i] != 0 {
			v = abs(g + T(math.Copysign(float64(lambda), float64(x[i]))))
		} else if nonNegative {
			v = -g - lambda
		}
		if v > want {
			wantIndex, want = i, v
		}
	}
	c.exact("the violation", violation, want)
	c.exact("the index", T(index), T(wantIndex))
}

func adam[T vec.Float](c *trial[T]) {
	w, w0 := c.input(c.n)
	m, m0 := c.input(c.n)
	v, v0 := c.input(c.n)
	g, _ := c.input(c.n)
	for i := range v {
		v[i], v0[i] = abs(v[i]), abs(v[i])
	}
	p := kernel.Adam[T]{Beta1: 0.9, Beta2: 0.999, Rate: 0.01, Epsilon: 1e-8, Keep: 0.99}
	c.Adam(w, m, v, g, p)
	for i, grad := range g {
		var first, second, weight sum
		first.add(float64(p.Beta1), float64(m0[i]))
		first.add(float64(1-p.Beta1), float64(grad))
		second.add(float64(p.Beta2), float64(v0[i]))
		second.add(float64(1-p.Beta2)*float64(grad), float64(grad))
		weight.add(float64(p.Keep), float64(w0[i]))
		weight.add(-float64(p.Rate), float64(m[i]/(T(math.Sqrt(float64(v[i])))+p.Epsilon)))
		c.summed("the first moment", float64(m[i]), first, 3, kernel.Negligible)
		c.summed("the second moment", float64(v[i]), second, 5, kernel.Negligible)
		c.summed("the weight", float64(w[i]), weight, 3, 0)
		c.exact("a negligible moment", keep(abs(m[i]) < kernel.Negligible, m[i])+keep(v[i] < kernel.Negligible, v[i]), 0)
	}
}
