package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// Form is the direction of a Vector at some threshold. Its sums are those of a
// positive multiple d of that direction.
type Form struct {
	kernel.Sums
	Level Level
	Gain  float64 // d is Gain·[a − t]₊
	Tied  bool    // it is spread over the greatest entries instead, and L1 is the ratio
	flat  bool    // a small move of the threshold changes nothing
}

// Ratio returns the ℓ₁ norm of the unit vector of the form.
func (f *Form) Ratio() float64 { return f.L1 / math.Sqrt(f.Squares) }

// Single makes f the form that keeps the first of the greatest entries.
func (f *Form) Single() { f.tie(1) }

func (f *Form) tie(ratio float64) {
	f.Sums = kernel.Sums{Count: 1, L1: ratio, Squares: 1}
	f.Tied, f.flat = true, true
}

// Threshold sets f to the form at t. Once only the greatest entries are left the
// direction stays as it is, so a higher t is lowered to there.
func (v *Vector[T]) Threshold(f *Form, t Level) {
	top := float64(v.Top)
	gap := (top - t.Hi) - t.Lo
	f.Tied, f.flat = false, false
	if gap <= math.Abs(top)*kernel.Epsilon[T]()+kernel.LeastNormal[T]() {
		if last := v.lastLevel(); !t.Less(last) {
			t, gap, f.flat = last, top-last.Hi, true
		}
	}
	f.Level, f.Gain = t, 1/kernel.Binade[T](gap)
	v.set(t, f.Gain)
	f.Sums = v.sums()
}

// lastLevel is a threshold that only the greatest entries exceed.
func (v *Vector[T]) lastLevel() Level {
	return Level{Hi: float64(kernel.Next(v.Top, T(math.Inf(-1))))}
}

// BestScale returns the multiple of the form's d that is nearest to the vector:
// a·d/d·d. It is not positive if zero is nearest.
func (v *Vector[T]) BestScale(f *Form) float64 {
	switch {
	case f.Tied:
		return float64(v.Top) * f.L1
	case f.Level.Hi >= 0:
		// On the support a = d/gain + t.
		return 1/f.Gain + f.Level.Hi*(f.L1/f.Squares)
	case !v.OneSided:
		// Those two terms would cancel. Every entry is in the support.
		var whole Form
		v.Threshold(&whole, Level{})
		return f.Gain / whole.Gain * (whole.Squares/whole.Gain - f.Level.Hi*whole.L1) / f.Squares
	}
	var product float64
	for _, x := range v.X {
		if d := (float64(x) - f.Level.Hi) - f.Level.Lo; d > 0 {
			product += float64(x) * (d * f.Gain)
		}
	}
	return product / f.Squares
}

// Write writes scale·d with the vector's signs. dst may be v.X.
func (v *Vector[T]) Write(dst []T, f *Form, scale float64, bypassCache bool) {
	if f.Tied {
		v.writeTied(dst, f.L1, scale)
		return
	}
	v.set(f.Level, f.Gain)
	*v.field(kernel.Scale), *v.field(kernel.Unit) = T(scale), 1
	*v.field(kernel.Peak) = T(math.NaN())
	v.out.SetVector(dst)
	v.batch.Shrink(&v.Scratch, &v.out, bypassCache)
}

// Gradient writes the gradient of a form that is not tied, whose result is onGrad·d/Gain.
// On a uniform support, the form has no direction to keep. See kernel.Soft.Coefficients.
func (v *Vector[T]) Gradient(dst, grad []T, f *Form, onGrad float64, bestScale, uniform bool) {
	v.open(grad)
	v.set(f.Level, f.Gain)
	// Sums about a value near the mean do not cancel. Under a threshold far below the
	// entries, the mean is known only once they have been summed.
	centre := v.field(kernel.Centre)
	*centre = v.Top * T(f.Gain)
	if f.Level.Hi >= 0 {
		*centre = T(f.Level.Hi*f.Gain + f.L1/f.Count)
	}
	v.batch.GradientSums(&v.Scratch)
	if z := v.batch.Get(kernel.SumZ, 0); z*z > f.Count/2*v.batch.Get(kernel.SumZZ, 0) {
		*centre += T(z / f.Count)
		v.batch.GradientSums(&v.Scratch)
	}
	if uniform {
		*v.field(kernel.SumZZ) = 0
	}
	*v.field(kernel.Count), *v.field(kernel.L1) = T(f.Count), T(f.L1)
	*v.field(kernel.Squares) = T(f.Squares)
	*v.field(kernel.Scale), *v.field(kernel.Unit) = T(1/f.Gain), T(onGrad)
	v.batch.k.Coefficients(&v.batch.Table, bestScale)
	v.out.SetVector(dst)
	v.batch.Gradient(&v.Scratch, &v.out)
}

// Keep writes the form at the threshold zero, bit for bit.
func Keep[T kernel.Float](k kernel.Fused[T], dst, x []T, oneSided bool) {
	if oneSided {
		k.Rectify(dst, x)
	} else {
		copy(dst, x)
	}
}
