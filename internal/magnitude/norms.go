package magnitude

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Norms describes a vector of weights.
type Norms struct {
	NonZeros int
	L2       float64
	Ratio    float64 // ℓ₁/ℓ₂, or NaN if all are zero
}

// A Meter holds the kernels, so that a pass over many short vectors looks them
// up once.
type Meter[T vec.Float] struct{ kernels kernel.Fused[T] }

// NewMeter returns a meter on the kernel set that is in use.
func NewMeter[T vec.Float]() Meter[T] { return Meter[T]{active.Fused[T]()} }

// Norms describes x, at any scale. It reports false if a weight is not finite.
func (m Meter[T]) Norms(x []T) (n Norms, finite bool) {
	sums := m.kernels.Norms(x)
	l1, squares, gain := sums.L1, sums.Squares, 1.0
	// The largest weight lies between ℓ₁/len(x) and ℓ₁. Within 2^±30 its square
	// is far from both ends of float32's range, 2^±126.
	if inRange := l1 >= 0x1p-30*float64(len(x)) && l1 <= 0x1p30; !inRange && l1 != 0 {
		top := vec.MaxAbs(x)
		if !kernel.IsFinite(top) {
			return n, false
		}
		gain /= kernel.Binade[T](float64(top))
		l1, squares = m.scaledSums(x, T(gain))
	}
	l2 := math.Sqrt(squares)
	return Norms{NonZeros: int(sums.Count), L2: l2 / gain, Ratio: l1 / l2}, true
}

// scaledPiece is the number of weights that are scaled at a time, in the
// first-level cache.
const scaledPiece = 2048

var scaledPieces kernel.Pool

// scaledSums returns Σ|gain·x| and Σ(gain·x)².
func (m Meter[T]) scaledSums(x []T, gain T) (l1, squares float64) {
	room := kernel.Get[T, [scaledPiece]T](&scaledPieces)
	defer kernel.Put[T](&scaledPieces, room)
	for part := range slices.Chunk(x, scaledPiece) {
		scaled := room[:len(part)]
		vec.Scale(scaled, gain, part)
		sums := m.kernels.Norms(scaled)
		l1 += sums.L1
		squares += sums.Squares
	}
	return l1, squares
}
