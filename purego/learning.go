package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

func (fused[T]) Step(s, h, x []T, delta, lambda T, nonNegative bool) (index int, violation T) {
	kernel.NeedLength(pkg, len(s), len(h))
	kernel.NeedLength(pkg, len(s), len(x))
	index = -1
	for i := range s {
		g := s[i] + delta*h[i]
		s[i] = g
		var v T
		switch {
		case x[i] > 0:
			v = abs(g + lambda)
		case x[i] < 0:
			v = abs(g - lambda)
		case nonNegative:
			v = -g - lambda
		default:
			v = abs(g) - lambda
		}
		if v > violation {
			index, violation = i, v
		}
	}
	return index, violation
}

func (fused[T]) Multiply(dst, x, y []T) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(dst), len(y))
	for i, v := range x {
		dst[i] = v * y[i]
	}
}

// keep returns v or +0.
func keep[T kernel.Float](wanted bool, v T) T {
	if wanted {
		return v
	}
	return 0
}

func (fused[T]) Rectify(dst, x []T) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i, v := range x {
		dst[i] = keep(!(v < 0), v)
	}
}

func (fused[T]) Gate(dst, x, gate []T) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(dst), len(gate))
	for i, v := range x {
		dst[i] = keep(gate[i] > 0, v)
	}
}

func (fused[T]) Adam(w, m, v, g []T, p kernel.Adam[T]) {
	kernel.NeedLength(pkg, len(w), len(m))
	kernel.NeedLength(pkg, len(w), len(v))
	kernel.NeedLength(pkg, len(w), len(g))
	for i, grad := range g {
		first := p.Beta1*m[i] + (1-p.Beta1)*grad
		second := p.Beta2*v[i] + (1-p.Beta2)*grad*grad
		m[i] = keep(!(abs(first) < kernel.Negligible), first)
		v[i] = keep(!(second < kernel.Negligible), second)
		w[i] = p.Keep*w[i] - p.Rate*(m[i]/(T(math.Sqrt(float64(v[i])))+p.Epsilon))
	}
}
