package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// This file projects one weighted vector to a given ratio, in float64 and without
// the kernels. It serves the few vectors of a group that stop inside a jump.

// weighted is a vector and its weights.
type weighted[T kernel.Float] struct {
	soft.Entries[T]
	soft.Weights[T]
}

func (v *weighted[T]) weight(j int) float64 { return float64(v.W[j]) }

// direction is the unit vector that maximizes u·(a − t·w), whether or not its
// entries are positive ones.
type direction struct {
	t           soft.Level
	only        int     // the one entry that it keeps if the vector has exited, or −1
	most, scale float64 // otherwise it is scale·[a − t·w]₊/most
	ratio       float64
}

// excess returns entry j of a − t·w.
func (v *weighted[T]) excess(j int, t soft.Level) float64 {
	w := v.weight(j)
	if w == 0 {
		return v.Magnitude(j)
	}
	return math.FMA(-t.Hi, w, v.Magnitude(j)) - t.Lo*w
}

// greatest returns the first entry that maximizes a − t·w.
func (v *weighted[T]) greatest(t float64) (index int) {
	best := math.Inf(-1)
	for j := range v.X {
		a := v.Magnitude(j)
		if value := a - t*(v.weight(j)-v.Least); value > best {
			index, best = j, value
		}
	}
	return index
}

func (v *weighted[T]) direction(t soft.Level) direction {
	u := direction{t: t, only: -1}
	for j := range v.X {
		if d := v.excess(j, t); d > u.most {
			u.most = d
		}
	}
	if u.most == 0 {
		u.only = v.greatest(t.Hi)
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
func (v *weighted[T]) entry(u *direction, j int) float64 {
	if j == u.only {
		return 1
	}
	if d := v.excess(j, u.t); u.only < 0 && d > 0 {
		return d / u.most * u.scale
	}
	return 0
}

// blend is the best unit vector u that was found with w·u at most some ratio.
type blend struct {
	ratio, fit float64 // w·u and a·u; a fit of 0 means that the vector vanishes
	// certified reports that u maximizes u·(a − t·w) at a threshold next to those given.
	certified bool

	pair     pair // if it has a fit; otherwise u is onFrom·from + onTo·to
	from, to direction
	onFrom   float64
	onTo     float64
}

// project projects a weighted vector to at most the ratio. Its threshold is
// likely to be from lo to hi, which is positive.
func (v *weighted[T]) project(ratio float64, lo, hi soft.Level) (p blend) {
	limit := v.allowance(ratio)
	from, to := v.direction(lo), v.direction(hi)
	for step := 0x1p-20; from.ratio < ratio && from.t.Hi > 0; step *= 16 {
		from, to = v.direction(from.t.Times(max(1-step, 0))), from
	}
	for step := 0x1p-20; to.ratio > limit && to.t.Hi < math.MaxFloat64; step *= 16 {
		from, to = to, v.direction(soft.Level{Hi: min(max(to.t.Hi*(1+step), math.SmallestNonzeroFloat64), math.MaxFloat64)})
	}
	// The error of the arc is of second order in the width that is left.
	for steps := 0; steps < 128 && from.ratio > ratio && to.t.Minus(from.t) > 32*kernel.Epsilon[T]()*to.t.Hi; steps++ {
		if middle := v.direction(from.t.Plus(to.t.Minus(from.t) / 2)); middle.ratio > limit {
			from = middle
		} else {
			to = middle
		}
	}
	p = v.arc(from, to, ratio)
	inGap := from.only >= 0 && from.ratio > limit && v.allowance(to.ratio) < ratio
	p.certified = !inGap && p.fit > 0 && to.t.Hi > lo.Hi*(1-mostBlur) && from.t.Hi < hi.Hi*(1+mostBlur)
	if from.only >= 0 {
		if pair := v.bestPair(ratio); pair.fit > p.fit {
			p.pair, p.ratio, p.fit = pair, pair.ratio, pair.fit
		}
	}
	return p
}

// arc returns the point with that ratio, or the end that is nearest to it, on the
// arc from one direction to a sparser one.
func (v *weighted[T]) arc(from, to direction, ratio float64) blend {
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
	p := blend{ratio: ratioAt(c), from: from, to: to, onFrom: (1 - c) / norm(c), onTo: c / norm(c)}
	if fit := p.onFrom*fitFrom + p.onTo*fitTo; fit > dust*math.Abs(p.onFrom*fitFrom) {
		p.fit = fit
	}
	return p
}

// write writes p at its best scale. dst may be v.X.
func (v *weighted[T]) write(dst []T, p *blend) {
	if p.pair.fit > 0 {
		v.writePair(dst, &p.pair)
		return
	}
	for j := range dst {
		dst[j] = v.Signed(j, (p.onFrom*v.entry(&p.from, j)+p.onTo*v.entry(&p.to, j))*p.fit)
	}
}

// mostBlur bounds how far, relative to it, rounding moves a jump of the kernels.
const mostBlur = 0x1p-14
