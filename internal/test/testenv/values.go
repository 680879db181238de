package testenv

import (
	"math"
	"math/rand/v2"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Kind is a kind of random data.
type Kind int

// The kinds, and their number.
const (
	Gaussian    Kind = iota
	HeavyTailed      // Student's t with three degrees of freedom
	Integers         // from −3 to 3: ties and zeros
	Constant
	Offset      // 1000 ± 0.01
	NearTies    // a few steps of the type apart
	MostlyZero  // nine entries in ten
	ManyDecades // sizes from 1e-12 to 1e12
	Ascending
	Kinds
)

// Random returns a seeded source.
func Random(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0x7468726573)) }

// Values returns n random values of a kind.
func Values[T vec.Float](r *rand.Rand, kind Kind, n int) []T {
	x := make([]T, n)
	for i := range x {
		v := r.NormFloat64()
		switch kind {
		case HeavyTailed:
			a, b, c := r.NormFloat64(), r.NormFloat64(), r.NormFloat64()
			v /= math.Sqrt((a*a + b*b + c*c) / 3)
		case Integers:
			v = float64(r.IntN(7) - 3)
		case Constant:
			v = 0.1
		case Offset:
			v = 1000 + v/100
		case NearTies:
			v = math.Copysign(1+float64(r.IntN(4))*kernel.Epsilon[T](), v)
		case MostlyZero:
			v *= float64(r.IntN(10) / 9)
		case ManyDecades:
			v *= math.Pow(10, 24*r.Float64()-12)
		case Ascending:
			v = float64(i+1) / float64(n)
		}
		x[i] = T(v)
	}
	return x
}

// Float64 returns x in float64, times scale.
func Float64[T vec.Float](x []T, scale float64) []float64 {
	y := make([]float64, len(x))
	for i, v := range x {
		y[i] = float64(v) * scale
	}
	return y
}

// Norm returns ‖x‖₂ without overflow.
func Norm[T vec.Float](x []T) float64 {
	var top, squares float64
	for _, v := range x {
		top = max(top, math.Abs(float64(v)))
	}
	for i := 0; i < len(x) && top > 0; i++ {
		squares += (float64(x[i]) / top) * (float64(x[i]) / top)
	}
	return top * math.Sqrt(squares)
}

// Sparsity is the weighted sparsity by its definition, without the kernels. A
// nil w is all ones.
func Sparsity[T vec.Float](x, w []T) float64 {
	norm, ratio, full, least := Norm(x), 0.0, math.Sqrt(float64(len(x))), 1.0
	if w != nil {
		full, least = Norm(w), math.Inf(1)
	}
	for i, v := range x {
		weight := 1.0
		if w != nil {
			weight = float64(w[i])
		}
		ratio, least = ratio+math.Abs(float64(v))/norm*weight, min(least, weight)
	}
	if len(x) < 2 {
		return math.NaN()
	}
	return (full - ratio) / (full - least)
}

// Promise returns how close a projection in T comes to its target sparsity.
func Promise[T vec.Float]() float64 { return kernel.Pick[T](2e-6, 1e-9) }

// Panics reports whether f panics, and with what text.
func Panics(f func()) (text string, panicked bool) {
	defer func() {
		cause := recover()
		text, _ = cause.(string)
		panicked = cause != nil
	}()
	f()
	return "", false
}
