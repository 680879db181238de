package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// This file projects one weighted vector to a given ratio, in float64 and without
// the kernels. It serves the few vectors of a group that stop inside a jump.

// direction is the unit vector that maximizes u·(a − t·w), whether or not its
// entries are positive ones.
type direction struct {
	t           Level
	only        int     // the one entry that it keeps if the vector has exited, or −1
	most, scale float64 // otherwise it is scale·[a − t·w]₊/most
	ratio       float64
}

// excess returns entry j of a − t·w.
func (v *Vector[T]) excess(j int, t Level) float64 {
	w := v.weight(j)
	if w == 0 {
		return v.Magnitude(j)
	}
	return math.FMA(-t.Hi, w, v.Magnitude(j)) - t.Lo*w
}

// greatest returns the first entry above the floor that maximizes a − t·w.
func (v *Vector[T]) greatest(t float64, w *Weights[T], floor float64) (index int) {
	best := math.Inf(-1)
	for j := range v.X {
		a := v.Magnitude(j)
		if value := a - t*(v.weight(j)-w.Least); value > best && a > floor {
			index, best = j, value
		}
	}
	return index
}

func (v *Vector[T]) direction(t Level, w *Weights[T]) direction {
	u := direction{t: t, only: -1}
	for j := range v.X {
		if d := v.excess(j, t); d > u.most {
			u.most = d
		}
	}
	if u.most == 0 {
		u.only = v.greatest(t.Hi, w, math.Inf(-1))
		u.ratio = v.weight(u.only)
		return u
	}
	var l1, squares float64
	for j := range v.X {
		if d := v.excess(j, t); d > 0 {
			d /= u.most
			l1, squares = l1+d*v.weight(j), squares+d*d
		}
	}
	u.scale = 1 / math.Sqrt(squares)
	u.ratio = l1 * u.scale
	return u
}

// entry returns entry j of a direction.
func (v *Vector[T]) entry(u *direction, j int) float64 {
	if j == u.only {
		return 1
	}
	if d := v.excess(j, u.t); u.only < 0 && d > 0 {
		return d / u.most * u.scale
	}
	return 0
}

// Alone is the best unit vector u that was found with w·u at most some ratio.
type Alone struct {
	Ratio, Fit float64 // w·u and a·u; a fit of 0 means that the vector vanishes
	// Certified reports that u maximizes u·(a − t·w) at a threshold next to those given.
	Certified bool

	pair     Pair // if it has a fit; otherwise u is onFrom·from + onTo·to
	from, to direction
	onFrom   float64
	onTo     float64
}

// ProjectAlone projects a weighted vector to at most the ratio. Its threshold is
// likely to be from lo to hi, which is positive.
func (v *Vector[T]) ProjectAlone(ratio float64, w *Weights[T], lo, hi Level) (p Alone) {
	limit := w.allowance(ratio)
	from, to := v.direction(lo, w), v.direction(hi, w)
	for step := 0x1p-20; from.ratio < ratio && from.t.Hi > 0; step *= 16 {
		from, to = v.direction(from.t.Times(max(1-step, 0)), w), from
	}
	for step := 0x1p-20; to.ratio > limit && to.t.Hi < math.MaxFloat64; step *= 16 {
		from, to = to, v.direction(Level{Hi: min(max(to.t.Hi*(1+step), math.SmallestNonzeroFloat64), math.MaxFloat64)}, w)
	}
	// The error of the arc is of second order in the width that is left.
	for steps := 0; steps < 128 && from.ratio > ratio && to.t.Minus(from.t) > 32*kernel.Epsilon[T]()*to.t.Hi; steps++ {
		if middle := v.direction(from.t.Plus(to.t.Minus(from.t)/2), w); middle.ratio > limit {
			from = middle
		} else {
			to = middle
		}
	}
	p = v.arc(from, to, ratio)
	inGap := from.only >= 0 && from.ratio > limit && w.allowance(to.ratio) < ratio
	p.Certified = !inGap && p.Fit > 0 && to.t.Hi > lo.Hi*(1-MostBlur) && from.t.Hi < hi.Hi*(1+MostBlur)
	if from.only >= 0 {
		if pair := v.BestPair(ratio, w); pair.Fit > p.Fit {
			p.pair, p.Ratio, p.Fit = pair, pair.Ratio, pair.Fit
		}
	}
	return p
}

// arc returns the point with that ratio, or the end that is nearest to it, on the
// arc from one direction to a sparser one.
func (v *Vector[T]) arc(from, to direction, ratio float64) Alone {
	var fitFrom, fitTo, cosine float64
	for j := range v.X {
		if p, q := v.entry(&from, j), v.entry(&to, j); p+q > 0 {
			fitFrom, fitTo, cosine = fitFrom+v.Magnitude(j)*p, fitTo+v.Magnitude(j)*q, cosine+p*q
		}
	}
	norm := func(c float64) float64 { return math.Sqrt(1 - 2*c*(1-c)*(1-cosine)) }
	ratioAt := func(c float64) float64 { return ((1-c)*from.ratio + c*to.ratio) / norm(c) }
	// The ratio of (1 − c)·from + c·to rises at most once before it falls.
	c := 0.0
	for step := 0.5; step > 0x1p-54 && from.ratio > ratio; step /= 2 {
		if ratioAt(c+step) > ratio {
			c += step
		}
	}
	if to.ratio >= ratio && from.ratio > ratio {
		c = 1
	}
	p := Alone{Ratio: ratioAt(c), from: from, to: to, onFrom: (1 - c) / norm(c), onTo: c / norm(c)}
	if fit := p.onFrom*fitFrom + p.onTo*fitTo; fit > dust*math.Abs(p.onFrom*fitFrom) {
		p.Fit = fit
	}
	return p
}

// WriteAlone writes p at its best scale. dst may be v.X.
func (v *Vector[T]) WriteAlone(dst []T, p *Alone) {
	if p.pair.Fit > 0 {
		v.WritePair(dst, &p.pair)
		return
	}
	for j := range dst {
		dst[j] = v.Signed(j, (p.onFrom*v.entry(&p.from, j)+p.onTo*v.entry(&p.to, j))*p.Fit)
	}
}

// MostBlur bounds the relative error of a Jump.
const MostBlur = 0x1p-14

// Jump is a threshold at which the form of a vector jumps. The kernels may put it
// anywhere within Blur times that of it.
type Jump struct{ At, Blur float64 }

// NextJump returns the first jump of a weighted vector whose blur ends above t,
// or one at +Inf.
func (v *Vector[T]) NextJump(t float64, w *Weights[T]) Jump {
	const roundings = 8 // in the rate, the threshold and what is compared
	first := Jump{At: math.Inf(1)}
	consider := func(at, condition float64) {
		blur := min(roundings*kernel.Epsilon[T]()*condition, MostBlur)
		if at < first.At && at*(1+blur) > t*(1+0x1p-51) {
			first = Jump{at, blur}
		}
	}
	// The exit is a jump if several entries leave together.
	exit, second := 0.0, 0.0
	for j := range v.X {
		a, weight := v.Magnitude(j), v.weight(j)
		if at := a / weight; at > second {
			exit, second = max(exit, at), min(exit, at)
		}
	}
	if second >= exit*(1-roundings*kernel.Epsilon[T]()) {
		consider(exit, 1)
	}
	if math.IsInf(exit, 1) {
		return first
	}
	// After it, lighter entries overtake the peak, and the peak among the positive.
	before := max(t*(1-2*roundings*kernel.Epsilon[T]()), exit)
	for _, floor := range [...]float64{0, math.Inf(-1)} {
		peak := v.greatest(before, w, floor)
		a, weight := v.Magnitude(peak), v.weight(peak)
		for j := range v.X {
			if lighter := weight - v.weight(j); lighter > 0 {
				smaller := a - v.Magnitude(j)
				at := smaller / lighter
				consider(at, max(1, (math.Abs(a)+at*(weight-w.Least))/smaller/2))
			}
		}
	}
	return first
}
