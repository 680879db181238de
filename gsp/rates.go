package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/internal/soft"
)

// This file sets the fields of a table that do not change with μ.

// rates returns the paper's β of a vector, and the rate of its threshold to μ. Without
// weights μ has a unit that makes the rate 1 for the longest vectors.
func (g *group[T]) rates(span measure.Range) (beta, rate T) {
	if span.Norm <= span.Least {
		return 0, 0
	}
	unit := 1.0
	if !g.weighted() {
		unit = math.Sqrt(float64(g.fullLongest)) - 1
	}
	stretch := math.Sqrt(float64(max(g.thinned, 1))) // of a norm, from a sample to the whole
	if g.relative {
		unit *= stretch
	}
	return T(1 / (span.Norm - span.Least)), T(unit / (span.Norm*stretch - span.Least))
}

func (g *group[T]) fillRates(v *visit[T]) {
	span := measure.Unweighted(g.longest)
	if g.data.W.Shared {
		span = g.shared
		v.Fill(kernel.Least, T(span.Least))
	}
	beta, rate := g.rates(span)
	v.Fill(kernel.Beta, beta)
	v.Fill(kernel.Rate, rate)
}

// lengthRates is β and the rate of a vector without weights.
type lengthRates[T kernel.Float] struct{ beta, rate T }

// listRates finds those of short ragged vectors once, since the square roots would slow them.
func (g *group[T]) listRates() {
	g.byLength = kernel.Resize(g.byLength, min(g.longest+1, g.count, shortLength))
	for n := range g.byLength {
		g.byLength[n].beta, g.byLength[n].rate = g.rates(measure.Unweighted(n))
	}
}

func (g *group[T]) raggedRates(v *visit[T], b *block[T]) {
	list, known := g.data.X.List[b.from:b.to], g.byLength
	for first := 0; first < len(list); first += v.Lanes {
		betas, rates := v.Band(kernel.Beta, first), v.Band(kernel.Rate, first)
		for i, x := range list[first:min(first+len(betas), len(list))] {
			if len(x) < len(known) {
				betas[i], rates[i] = known[len(x)].beta, known[len(x)].rate
			} else {
				betas[i], rates[i] = g.rates(measure.Unweighted(len(x)))
			}
		}
	}
}

// findNorms is for a relative problem, which is the plain one on x/‖x‖, whose thresholds
// are ‖x‖ times as large on x.
func (g *group[T]) findNorms(w *worker[T], v *visit[T]) {
	v.Lengths(&w.Scratch)
	census := g.k.Census(&v.Table)
	if v.nonZero = census.Live; census.Misfits > 0 {
		for i := range v.Vectors {
			*v.At(kernel.Gain, i) = soft.GainFor(*v.At(kernel.Top, i))
		}
		v.ready = 0
		v.Lengths(&w.Scratch)
	}
}

// span returns the range of the ratio of vector i, which has weights.
func (v *visit[T]) span(i int) measure.Range {
	least := v.Get(kernel.Least, i)
	return measure.Range{Norm: 1/v.Get(kernel.Beta, i) + least, Least: least}
}

// refit gives each vector the gain that suits its top, where the usual one does not.
func (g *group[T]) refit(w *worker[T], v *visit[T]) {
	if g.weighted() && v.Screened() { // the top may not have survived
		v.Unscreen()
		v.Sums(&w.Scratch)
	}
	for i := range v.Vectors {
		gain := soft.GainFor(*v.At(kernel.Top, i))
		if g.relative { // the norm stays in the old unit
			const most = 0x1p80
			*v.At(kernel.Rate, i) *= T(min(float64(gain)/v.Get(kernel.Gain, i), kernel.Pick[T](most, math.Pow(most, 7))))
		}
		*v.At(kernel.Gain, i) = gain
	}
	v.refitted, v.aimed = true, false
}
