package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/soft"
)

// This file is the acceleration. Given a floor under the threshold, one pass packs
// the entries above it, and the search runs on those alone. Each way reports false
// whenever it cannot vouch for the answer, so a misleading floor only costs time.

// solveOnSurvivors takes the floor of a long vector from a sample.
func (p *projection[T]) solveOnSurvivors(x []T, want, slack float64) bool {
	const shortest = 1 << 15
	if len(x) < shortest {
		return false
	}
	p.sample = soft.Thin(p.sample[:0], x, min(len(x)/4096, max(64, len(x)/32768)))
	sample := soft.Vector[T]{X: p.sample, OneSided: p.opts.NonNegative}
	_, sample.Top = sample.Extent(p.k)
	if !moderate[T](float64(sample.Top)) {
		return false
	}
	// The ratio grows with the square root of the length.
	expected := want * math.Sqrt(float64(len(sample.X))/float64(len(x)))
	for _, margin := range [...]float64{1.1, 2} {
		floor := p.floorOf(&sample, expected*margin+2)
		if floor.Hi <= 0 {
			return false
		}
		if p.solveAbove(x, floor, want, slack) {
			return true
		}
	}
	return false
}

// floorOf returns a threshold at which the sample has the given ratio, or zero
// if it is sparser than that already.
func (p *projection[T]) floorOf(sample *soft.Vector[T], ratio float64) soft.Level {
	sample.Threshold(p.k, &p.form, soft.Level{})
	if p.form.Ratio() <= ratio {
		return soft.Level{}
	}
	sample.Solve(p.k, &p.form, ratio, soft.Level{})
	return p.form.Level
}

// solveFromHint takes the floor of a row from the threshold of the row before.
func (p *projection[T]) solveFromHint(x []T, want, slack float64) bool {
	return p.hint > 0 && p.solveAbove(x, soft.Level{Hi: p.hint}, want, slack)
}

// setHint sets the hint for the next row. About 2·ratio² entries survive, a number
// that varies by its square root; the hint is so low that four times that many more do.
func (p *projection[T]) setHint() {
	f := &p.form
	p.hint = 0
	if f.IsTied() || p.unit != 1 {
		return
	}
	// Over an exponential tail, a step of the mean excess multiplies the count by e.
	meanExcess := f.L1 / f.Count / f.Gain()
	p.hint = f.Level.Hi - meanExcess*min(7/math.Sqrt(f.Count), 2)
}

func (p *projection[T]) solveAbove(x []T, floor soft.Level, want, slack float64) bool {
	p.setVector(x, p.opts.NonNegative)
	packed := p.v
	p.survivors.Reset(len(x))
	switch {
	case p.v.Pieces != nil:
		p.pieces.Screen(p.k, &packed, floor.Hi)
	case 2*want*want > 0.35*float64(len(x)): // too many would survive
		_, packed.Top = packed.Extent(p.k)
	case p.survivors.Add(p.k, &packed, floor.Hi):
		p.survivors.Replace(&packed, 0, len(p.survivors.X))
	}
	p.v.Top = packed.Top
	if !moderate[T](float64(p.v.Top)) || float64(p.v.Top) <= floor.Hi {
		return false
	}
	packed.Threshold(p.k, &p.form, floor)
	if p.form.Ratio() <= want+slack {
		return false
	}
	packed.Solve(p.k, &p.form, want, floor)
	return true
}
