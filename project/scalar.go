package project

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// longestScalar is the length up to which a plain loop takes less time than the calls of kernels.
const longestScalar = 48

// scalar projects a short vector onto the simplex or the ball, by Michelot's method in float64.
// It reports false, and writes nothing, at another set and at whatever needs care.
func scalar[T vec.Float](dst, x []T, set *Set) (done bool) {
	sum := set.sum
	if set.kind == topK || set.most < len(x) || !(set.limit >= sum && sum > kernel.LeastNormal[T]() && sum < kernel.Largest[T]()*hugeShare) {
		return false
	}
	var sign uint64 // the bit that a magnitude lacks
	if set.kind == ball {
		sign = 1 << 63
	}
	var magnitudes [longestScalar]float64
	a, top, positives := magnitudes[:len(x)], math.Inf(-1), 0.0
	for j, v := range x {
		m := math.Float64frombits(math.Float64bits(float64(v)) &^ sign)
		if m > top {
			top = m
		}
		a[j] = m
		positives += m + math.Abs(m)
	}
	slack := keptRoundings * kernel.Epsilon[T]() * sum
	if !(positives <= math.MaxFloat64) || len(x) == 0 {
		return false
	}
	if positives /= 2; positives <= sum+slack && T(top) <= T(set.limit) && (sign != 0 || positives >= sum-slack) {
		for j, v := range x {
			if dst[j] = v; a[j] < 0 {
				dst[j] = 0
			}
		}
		return true
	}
	hi, lo := michelot[T](a, top, sum)
	for j, v := range x {
		bits := math.Float64bits(math.Float64frombits(math.Float64bits(float64(v))&^sign) - hi - lo)
		if int64(bits) < 0 {
			bits = 0
		}
		dst[j] = T(math.Float64frombits(bits|math.Float64bits(float64(v)+0)&sign)) + 0 // −0 + 0 is +0
	}
	return true
}

// michelot returns the threshold in two parts. It overwrites a.
func michelot[T vec.Float](a []float64, top, sum float64) (hi, lo float64) {
	lo = -sum
	for first := true; ; first = false {
		kept, total := 0, -sum
		for _, m := range a {
			if z := m - top; z > lo {
				a[kept] = m
				kept, total = kept+1, total+z
			}
		}
		settled := kept == len(a) && !first || kept == 1
		if a, lo = a[:kept], total/float64(kept); settled {
			break
		}
	}
	if kernel.Size[T]() == 4 || len(a) <= 4 {
		return top, lo
	}
	// The sum would be off by a rounding of the greatest excess for each entry.
	hi, miss := top+lo, -sum
	for _, m := range a {
		miss += m - hi
	}
	return hi, miss / float64(len(a))
}
