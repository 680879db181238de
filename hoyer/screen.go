package hoyer

import (
	"math"

	"github.com/thresh/thresh/internal/soft"
)

// solveOnSurvivors is the acceleration for long vectors. A sample gives a floor
// under the threshold, one pass packs the entries above it, and the search runs
// on those alone. It reports false whenever it cannot vouch for the answer, so a
// misleading sample only costs time.
func (p *projection[T]) solveOnSurvivors(x []T, want, slack float64) bool {
	const shortest = 1 << 15
	if len(x) < shortest {
		return false
	}
	p.sample = soft.Thin(p.sample[:0], x, min(len(x)/4096, 64))
	sample := soft.Vector[T]{X: p.sample, OneSided: p.opts.NonNegative}
	if _, sample.Top = p.k.Extent(sample.X, sample.OneSided); !moderate[T](float64(sample.Top)) {
		return false
	}
	// The ratio grows with the square root of the length.
	expected := want * math.Sqrt(float64(len(sample.X))/float64(len(x)))
	for _, margin := range [...]float64{1.1, 2} {
		floor := p.floorOf(&sample, expected*margin+2)
		p.v = soft.Vector[T]{X: x, OneSided: sample.OneSided}
		p.survivors.Reset(len(x))
		if floor.Hi <= 0 || !p.survivors.Add(p.k, &p.v, floor.Hi) || !moderate[T](float64(p.v.Top)) {
			return false
		}
		packed := p.v
		p.survivors.Replace(&packed, 0, len(p.survivors.X))
		if packed.Threshold(p.k, &p.form, floor); p.form.Ratio() > want+slack {
			packed.Solve(p.k, &p.form, want, floor)
			return true
		}
	}
	return false
}

// floorOf returns a threshold at which the sample has the given ratio, or zero
// if it is sparser than that already.
func (p *projection[T]) floorOf(sample *soft.Vector[T], ratio float64) soft.Level {
	if sample.Threshold(p.k, &p.form, soft.Level{}); p.form.Ratio() <= ratio {
		return soft.Level{}
	}
	sample.Solve(p.k, &p.form, ratio, soft.Level{})
	return p.form.Level
}
