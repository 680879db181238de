package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/measure"
)

// Entries is the entries of one vector.
type Entries[T kernel.Float] struct {
	X        []T
	OneSided bool
}

// Magnitude returns the magnitude a of entry j.
func (e *Entries[T]) Magnitude(j int) float64 {
	if e.OneSided {
		return float64(e.X[j])
	}
	return math.Abs(float64(e.X[j]))
}

// Signed returns y ≥ 0 with the sign that entry j has in a projection.
func (e *Entries[T]) Signed(j int, y float64) T {
	switch out := T(y); {
	case !(out > 0):
		return 0
	case e.X[j] < 0 && !e.OneSided:
		return -out
	default:
		return out
	}
}

// Vector is a batch of one, whose threshold may be anywhere.
type Vector[T kernel.Float] struct {
	Entries[T]
	Scratch[T]
	Top   T // the greatest magnitude, which the caller must set
	batch Batch[T]
	out   kernel.Vectors[T]
}

// Load makes x the vector.
func (v *Vector[T]) Load(k kernel.Fused[T], x []T, oneSided bool) {
	v.X, v.OneSided, v.batch.k = x, oneSided, k
	v.open(nil)
}

// open opens the batch, with weights or a gradient if second is not nil.
func (v *Vector[T]) open(second []T) {
	b := &v.batch
	b.view.X.SetVector(v.X)
	b.view.W.SetVector(second)
	b.start(b.k, v.OneSided)
	b.cut()
	*v.field(kernel.Idle) = 0
}

// Close drops what belongs to the caller.
func (v *Vector[T]) Close() {
	v.X, v.out.Data = nil, nil
	v.batch.Close()
	v.Forget()
}

func (v *Vector[T]) field(f kernel.Field) *T { return &v.batch.Data[int(f)*v.batch.Lanes] }

func (v *Vector[T]) set(t Level, gain float64) {
	hi := T(t.Hi * gain)
	*v.field(kernel.Gain), *v.field(kernel.Hi) = T(gain), hi
	*v.field(kernel.Lo) = T(t.Hi*gain - float64(hi) + t.Lo*gain)
}

func (v *Vector[T]) sums() kernel.Sums {
	b := &v.batch
	if !b.inPieces() && !b.Screened() && !b.weighted() {
		return b.k.SumsAlone(v.X, v.lend(&b.view).Scratch, *v.field(kernel.Gain), *v.field(kernel.Hi), *v.field(kernel.Lo), v.OneSided)
	}
	b.gather(&v.Scratch, sums)
	return kernel.Sums{Count: b.total(kernel.Count, 0).Hi, L1: b.total(kernel.L1, 0).Hi, Squares: b.total(kernel.Squares, 0).Hi}
}

// Screen is that of a batch, and also sets Top. It may fail on huge entries, and does on
// one that is not finite.
func (v *Vector[T]) Screen(floor float64) (ok bool) {
	if v.OneSided && kernel.IsNaN(v.batch.Least(&v.Scratch)) {
		return false
	}
	v.set(Level{Hi: floor}, 1)
	v.batch.Screen(&v.Scratch, false)
	v.batch.Sums(&v.Scratch)
	v.Top = *v.field(kernel.Top)
	return kernel.IsFinite(*v.field(kernel.L1))
}

// Unscreen goes back to all the entries.
func (v *Vector[T]) Unscreen() { v.batch.Unscreen() }

// Ratio returns w·|x|/‖x‖₂, where w is from Weigh, or nil for ones.
func (v *Vector[T]) Ratio(w []T) float64 {
	v.open(w)
	v.set(Level{}, float64(GainFor(v.Top)))
	sums := v.sums()
	return sums.L1 / math.Sqrt(sums.Squares)
}

// Weights is a vector of weights at a scale that suits the kernels.
type Weights[T kernel.Float] struct {
	W []T // nil if they are as good as none
	measure.Range
}

// Weigh measures w, and reports whether it is finite, not negative and not all zero. If
// it must be scaled, it is appended to buffer. The vector is lost.
func (v *Vector[T]) Weigh(k kernel.Fused[T], w []T, buffer *[]T) (Weights[T], bool) {
	least, greatest := k.Extent(w, true)
	if !(least >= 0 && greatest > 0) {
		return Weights[T]{}, false
	}
	if least == greatest {
		return Weights[T]{Range: measure.Unweighted(len(w))}, true
	}
	w = Moderate(w, greatest, buffer)
	v.Load(k, w, true)
	v.set(Level{}, 1)
	v.batch.Lengths(&v.Scratch)
	norm := math.Sqrt(v.batch.Get(kernel.Norm, 0) + v.batch.Get(kernel.NormLow, 0))
	return Weights[T]{w, measure.Range{Norm: norm, Least: v.batch.Get(kernel.Bottom, 0)}}, true
}

// Moderate returns weights whose greatest is in the kernels' range: w, or w times a power
// of two, appended to buffer.
func Moderate[T kernel.Float](w []T, greatest T, buffer *[]T) []T {
	if greatest >= kernel.LeastWeight && greatest <= kernel.GreatestWeight {
		return w
	}
	start, exponent := len(*buffer), math.Ilogb(float64(greatest))
	for _, weight := range w {
		*buffer = append(*buffer, T(math.Ldexp(float64(weight), -exponent)))
	}
	return (*buffer)[start:]
}
