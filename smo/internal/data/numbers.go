package data

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// Numbers from 1/safeRange to safeRange are used as they are, and others in a unit
// that is a power of two. The range holds every float32, and the fourth power of
// its ends, which the square of a coefficient can reach, is a float64.
const (
	SafeExponent = 160
	safeRange    = 0x1p160
)

func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Exponent returns the e for which |x|/2^e lies in [½, 1), or 0 if x is zero.
func Exponent(x float64) int {
	_, e := math.Frexp(x)
	return e
}

// Ldexp is math.Ldexp, at no cost for the usual e of zero.
func Ldexp(x float64, e int) float64 {
	if e == 0 {
		return x
	}
	return math.Ldexp(x, e)
}

// Rescale sets dst to factor·2^e·x, in several steps if 2^e is out of range.
func Rescale(dst, x []float64, factor float64, e int) {
	for {
		step := max(-SafeExponent, min(e, SafeExponent))
		vec.Scale(dst, Ldexp(factor, step), x)
		if e == step {
			return
		}
		x, factor, e = dst, 1, e-step
	}
}
