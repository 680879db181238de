package kernel

import (
	"math"
	"sync"
	"unsafe"
)

// Size returns the bytes in a T.
func Size[T Float]() int { return int(unsafe.Sizeof(T(0))) }

// Pick returns single if T is float32, and double if it is float64.
func Pick[T Float](single, double float64) float64 {
	if unsafe.Sizeof(T(0)) == 4 {
		return single
	}
	return double
}

// Epsilon returns the distance from 1 to the next T.
func Epsilon[T Float]() float64 { return Pick[T](0x1p-23, 0x1p-52) }

// Largest returns the greatest finite T.
func Largest[T Float]() float64 { return Pick[T](math.MaxFloat32, math.MaxFloat64) }

// LeastNormal returns the least positive T that is not denormal.
func LeastNormal[T Float]() float64 { return Pick[T](0x1p-126, 0x1p-1022) }

// IsNaN is math.IsNaN for T.
func IsNaN[T Float](x T) bool { return math.IsNaN(float64(x)) }

// IsFinite reports whether x is neither NaN nor infinite.
func IsFinite[T Float](x T) bool { return math.Abs(float64(x)) <= math.MaxFloat64 }

// Next returns the T that follows x in the direction of y.
func Next[T Float](x, y T) T {
	if unsafe.Sizeof(x) == 4 {
		return T(math.Nextafter32(float32(x), float32(y)))
	}
	return T(math.Nextafter(float64(x), float64(y)))
}

// Binade returns the greatest power of two that is at most |x|, but no less
// than the least normal T.
func Binade[T Float](x float64) float64 {
	const exponent = 0x7ff << 52
	if p := math.Float64frombits(math.Float64bits(x) & exponent); p > LeastNormal[T]() {
		return p
	}
	return LeastNormal[T]()
}

// Pool keeps scratch values of a generic type S between calls, apart for
// float32 and float64. Its zero value is ready.
type Pool [2]sync.Pool

// Get returns a value from the pool, or a new one. S depends on T alone.
func Get[T Float, S any](p *Pool) *S {
	if s, ok := p[Size[T]()/8].Get().(*S); ok {
		return s
	}
	return new(S)
}

// Put returns s to the pool.
func Put[T Float, S any](p *Pool, s *S) { p[Size[T]()/8].Put(s) }
