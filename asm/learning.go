package asm

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

func (f fused[T]) Step(s, h, x []T, delta, lambda T, nonNegative bool) (index int, violation T) {
	kernel.NeedLength(pkg, len(s), len(h))
	kernel.NeedLength(pkg, len(s), len(x))
	index = -1
	ceiling := lambda
	if nonNegative {
		ceiling = T(math.Inf(1))
	}
	for i := 0; i < len(s); i += piece {
		if at, v := step(f.on, &s[i], &h[i], &x[i], min(piece, len(s)-i), delta, lambda, ceiling); v > violation {
			index, violation = i+int(at), v
		}
	}
	return index, violation
}

func (f fused[T]) Multiply(dst, x, y []T) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(dst), len(y))
	for i := 0; i < len(x); i += piece {
		multiply(f.on, &dst[i], &x[i], &y[i], min(piece, len(x)-i))
	}
}

func (f fused[T]) Rectify(dst, x []T) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i := 0; i < len(x); i += piece {
		rectify(f.on, &dst[i], &x[i], min(piece, len(x)-i))
	}
}

func (f fused[T]) Gate(dst, x, y []T) {
	kernel.NeedLength(pkg, len(dst), len(x))
	kernel.NeedLength(pkg, len(dst), len(y))
	for i := 0; i < len(x); i += piece {
		gate(f.on, &dst[i], &x[i], &y[i], min(piece, len(x)-i))
	}
}

func (f fused[T]) Adam(w, m, v, g []T, p kernel.Adam[T]) {
	kernel.NeedLength(pkg, len(w), len(m))
	kernel.NeedLength(pkg, len(w), len(v))
	kernel.NeedLength(pkg, len(w), len(g))
	for i := 0; i < len(w); i += piece {
		adam(f.on, &w[i], &m[i], &v[i], &g[i], min(piece, len(w)-i),
			p.Beta1, 1-p.Beta1, p.Beta2, 1-p.Beta2, p.Rate, p.Epsilon, p.Keep, kernel.Negligible)
	}
}

func (f fused[T]) Widen(dst []float32, src []uint16, format kernel.Half) {
	whole := wholeVectors(len(dst), len(src))
	for i := 0; i < whole; i += piece {
		widen(f.on, &dst[i], &src[i], min(piece, whole-i), int(format))
	}
	var in [kernel.Slack]uint16
	var out [kernel.Slack]float32
	copy(in[:], src[whole:])
	widen(f.on, &out[0], &in[0], kernel.Slack, int(format))
	copy(dst[whole:], out[:])
}

func (f fused[T]) Narrow(dst []uint16, src []float32, format kernel.Half) {
	whole := wholeVectors(len(dst), len(src))
	for i := 0; i < whole; i += piece {
		narrow(f.on, &dst[i], &src[i], min(piece, whole-i), int(format))
	}
	var in [kernel.Slack]float32
	var out [kernel.Slack]uint16
	copy(in[:], src[whole:])
	narrow(f.on, &out[0], &in[0], kernel.Slack, int(format))
	copy(dst[whole:], out[:])
}

// wholeVectors returns how much of a conversion goes directly. The rest goes
// through a padded copy, as AVX2 and NEON cannot mask 16-bit lanes.
func wholeVectors(n, m int) int {
	kernel.NeedLength(pkg, n, m)
	return n / kernel.Slack * kernel.Slack
}
