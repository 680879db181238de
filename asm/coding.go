package asm

import (
	"math"
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

func (f fused[T]) Steepest(s, g, weight, coef, data []T, start []int, nonNegative bool) (index int, slope T) {
	kernel.NeedLength(pkg, len(s), len(g))
	kernel.NeedLength(pkg, len(s), len(weight))
	kernel.NeedLength(pkg, len(coef), len(start))
	needRows(len(data), len(s), start)
	var sign T
	if !nonNegative {
		sign = T(math.Copysign(0, -1))
	}
	index = -1
	// A strip of 64 rows is one piece of work.
	const strip = piece / 64
	for i := 0; i < len(s); i += strip {
		rows := &g[i] // never read, if there are no terms
		if len(start) > 0 {
			rows = &data[i]
		}
		at, v := steepest(f.on, &s[i], &g[i], &weight[i], rows, unsafe.SliceData(coef), unsafe.SliceData(start), len(start), min(strip, len(s)-i), sign)
		if v > slope && at < strip { // after a NaN it may be infinite
			index, slope = i+int(at), v
		}
	}
	return index, slope
}

// needRows panics unless a row of that length lies within the data at each start.
func needRows(data, length int, start []int) {
	for _, at := range start {
		if at < 0 || at > data-length {
			panic("asm: a row lies outside the data")
		}
	}
}

func (f fused[T]) UpdateProduct(dst []T, m kernel.Block[T], alpha T, v, x []T) {
	m.Need(len(x), len(dst))
	kernel.NeedLength(pkg, len(v), len(dst))
	if len(x) > len(v) {
		panic("asm: the matrix is higher than it is wide")
	}
	if len(x) == 0 {
		clear(dst)
		return
	}
	const strip = 64
	for j := 0; j < len(dst); j += strip {
		updateProduct(f.on, &dst[j], &m.Data[j], &v[j], &x[0], &v[0], m.Stride, len(x), min(strip, len(dst)-j), alpha)
	}
}

// wholeRounds returns how many of n entries fill rounds of four vectors.
func (f fused[T]) wholeRounds(n int) int { return n &^ (4*f.lanes() - 1) }

func (f fused[T]) FromSingle(dst []T, x []float32) {
	kernel.NeedLength(pkg, len(dst), len(x))
	whole := f.wholeRounds(len(x))
	for i := 0; i < whole; i += piece {
		fromSingle(f.on, &dst[i], &x[i], min(piece, whole-i))
	}
	for i := whole; i < len(x); i++ {
		dst[i] = T(x[i])
	}
}
