package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// shortestSampled is the length from which a sample of a vector pays.
const shortestSampled = 1 << 15

// solveOnSurvivors takes a floor under the threshold from a sample. One pass then packs
// the entries above it, and the search runs on those alone. It reports false whenever it
// cannot vouch for the answer, so a misleading sample only costs time.
func (p *projection[T]) solveOnSurvivors(x []T, want, slack float64) bool {
	if len(x) < shortestSampled {
		return false
	}
	var whole kernel.Vectors[T]
	whole.SetVector(x)
	every := min(len(x)/4096, max(64, len(x)/32768))
	p.sample = kernel.Resize(p.sample, len(x)/every+64)[:0]
	whole.Thin(0, every, &p.sample)
	// The ratio grows with the square root of the length.
	expected := want * math.Sqrt(float64(len(p.sample))/float64(len(x)))
	for _, margin := range [...]float64{1.1, 2} {
		floor := p.floorOfSample(expected*margin + 2)
		if floor.Hi <= 0 {
			return false
		}
		if p.solveAbove(x, floor, want, slack) {
			return true
		}
	}
	return false
}

// floorOfSample returns a threshold at which the sample has the given ratio, or zero if it
// is sparser than that already.
func (p *projection[T]) floorOfSample(ratio float64) soft.Level {
	if _, err := p.load(p.sample, p.opts.NonNegative); err != nil || !moderate[T](float64(p.v.Top)) {
		return soft.Level{}
	}
	p.v.Threshold(&p.form, soft.Level{})
	if p.form.Ratio() <= ratio {
		return soft.Level{}
	}
	p.v.Solve(&p.form, ratio, soft.Level{})
	return p.form.Level
}

func (p *projection[T]) solveAbove(x []T, floor soft.Level, want, slack float64) bool {
	var finite bool
	if soft.Screens(len(x), p.k.Lanes(), want, false) {
		p.v.Load(p.k, x, p.opts.NonNegative)
		finite = p.v.Screen(floor.Hi)
	} else {
		_, err := p.load(x, p.opts.NonNegative)
		finite = err == nil
	}
	if !finite || !moderate[T](float64(p.v.Top)) || float64(p.v.Top) <= floor.Hi {
		return false
	}
	p.v.Threshold(&p.form, floor)
	if p.form.Ratio() <= want+slack {
		return false
	}
	p.v.Solve(&p.form, want, floor)
	return true
}
