// Package kernels describes each kernel once, for every instruction set and
// type. What a kernel computes is stated by kernel.Fused and by its plain twin in
// purego. Its caller in asm checks the bounds and keeps the lengths short.
//
// A parameter called sign is −0 for a two-sided kernel and +0 for a one-sided
// one: clearing its bits from x gives the magnitude a of x.
package kernels

import (
	"slices"

	"github.com/thresh/thresh/internal/gen/simd"
)

// All returns the kernels.
func All() []simd.Kernel {
	return slices.Concat(basic, extents, gatherings, screens, sortings, writings, forms, solving, transposes, strips, matrix, sparse, packed, coding, learning, pruning, ranking, sets, half, checkpoints)
}

// unroll is the number of vectors in a round of an ordinary loop.
var unroll = []int{4}

// parts is how many accumulators to give each of a few running results.
func parts(k *simd.Builder) int { return k.Vectors / 8 }

// over returns the loop over parameter n and the arrays.
func over(k *simd.Builder, arrays ...simd.Int) simd.Loop {
	return simd.Loop{N: k.Arg("n"), Pointers: arrays, Widths: unroll}
}

func magnitude(k *simd.Builder, x, sign simd.Vec) simd.Vec { return k.Op(simd.AndNot, x, sign) }
