package gsp

import (
	"math"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// D jumps where a vector with tied greatest entries exits, and where a weighted
// vector moves from one entry to a lighter one. A vector's forms on the two sides
// are equally good for the Lagrangian, so any choice among them is optimal.

// pivot is the vector at which the goal is passed, if vectors cross the bracket
// one after another.
type pivot struct {
	index   int
	live    bool
	density float64 // that meets the goal, with those before it across
	lo, hi  side
}

// side is a vector's form at one end of the bracket. Its threshold and its value are in
// multiples of 1/gain.
type side struct {
	threshold soft.Level
	gain      float64
	value     float64 // u·(a − t·w)
	ratio     float64 // w·u
	surplus   float64
}

func (g *group[T]) sideOf(t *kernel.Table[T], i int) side {
	s := side{gain: t.Get(kernel.Gain, i), surplus: g.surplusOf(t, i)}
	s.threshold = soft.Level{Hi: t.Get(kernel.Hi, i), Lo: t.Get(kernel.Lo, i)}
	switch least := t.Get(kernel.Least, i); {
	case !t.HasExited(i):
		s.value = math.Sqrt(t.Get(kernel.Squares, i))
		s.ratio = t.Get(kernel.L1, i) / s.value
	case !g.weighted():
		s.value, s.ratio = soft.Level{Hi: t.Get(kernel.Top, i) * s.gain}.Minus(s.threshold), 1
	case t.Get(kernel.Capped, i) > 0: // what traps it is likely to be the lightest entry
		s.value, s.ratio = t.Get(kernel.All, i)-s.threshold.Hi*least, least
	default:
		s.ratio = t.Get(kernel.BestWeight, i)
		s.value = t.Get(kernel.Best, i) - s.threshold.Hi*least - s.threshold.Lo*s.ratio
	}
	return s
}

func (g *group[T]) surplusOf(t *kernel.Table[T], i int) float64 {
	if !t.IsLive(i) || g.weighted() && t.Get(kernel.Capped, i) > 0 {
		return 0
	}
	return t.Get(kernel.Density, i) - g.goal
}

// crossing returns the fraction of the bracket at which the pivot's two forms are equally
// good. The value of each is a straight line in the threshold, whose slope is minus its
// ratio. So if the bracket holds just one jump, it is there.
func (p *pivot) crossing() float64 {
	width := p.hi.threshold.Minus(p.lo.threshold)
	return (p.lo.value - p.hi.value - p.hi.ratio*width) / (p.lo.ratio - p.hi.ratio) / width
}

// findPivot finds the pivot's block from the tallies, and then the pivot from its tables.
func (g *group[T]) findPivot(br *bracket) pivot {
	w, surplus := &g.workers[0], br.lo.surplus(br.goal)
	if r := &g.retired; r.lo.Live > 0 { // they take their share of the way
		surplus *= 1 - (r.at(br.lo.mu).Density-r.at(br.hi.mu).Density)/(br.lo.surplus(br.goal)-br.hi.surplus(br.goal))
	}
	b := &g.blocks[0]
	for i := 1; i < len(g.blocks) && b.atLo-b.atHi < surplus; i++ {
		surplus -= b.atLo - b.atHi
		b = &g.blocks[i]
	}
	v := g.measure(w, b, br.lo.mu)
	g.before.Resize(v.Vectors, v.Lanes)
	copy(g.before.Data, v.Data)
	v = g.measure(w, b, br.hi.mu)
	i, drop := 0, 0.0
	for ; ; i++ {
		drop = g.surplusOf(&g.before, i) - g.surplusOf(&v.Table, i)
		if drop >= surplus || i == v.Vectors-1 {
			break
		}
		surplus -= drop
	}
	p := pivot{index: b.from + i, live: v.IsLive(i), lo: g.sideOf(&g.before, i), hi: g.sideOf(&v.Table, i)}
	p.density = g.goal + p.lo.surplus - max(min(drop, surplus), 0)
	return p
}

// crossJump meets the goal inside a bracket that has closed. Vectors cross in order
// until the next would overshoot. That one, the pivot, goes part of the way.
func (g *group[T]) crossJump(br *bracket, rest *group[T]) error {
	a, p := &g.answer, rest.findPivot(br)
	if rest != g {
		p.index = g.part.indices[p.index]
	}
	a.mu, a.beyond = br.lo.mu, br.hi.mu
	a.split, a.surplus = p.index, 0
	if !p.live {
		return nil // all the others have crossed, and rounding has left a trace
	}
	v, weighted := g.alone(p.index)
	if !weighted {
		return g.patchEqual(p.index, v.X, p.density)
	}
	found := v.project(v.Ratio(p.density), p.lo.threshold.Times(1/p.lo.gain), p.hi.threshold.Times(1/p.hi.gain))
	a.uncertified = !found.certified
	a.surplus = g.patchWeighted(p.index, &v, &found) - p.density
	return g.spend(br)
}

// alone returns vector i by itself, and whether its weights differ. A column is copied to
// where its patch will be, and is projected in place.
func (g *group[T]) alone(i int) (v weighted[T], differ bool) {
	w, patches := &g.workers[0], g.answer.patches
	v.Entries = soft.Entries[T]{X: g.data.X.Contiguous(i, &patches), OneSided: g.data.OneSided}
	g.answer.patches = patches[:len(g.answer.patches)] // patch takes the copy back in
	w.copies = w.copies[:0]
	switch {
	case g.data.W.Shared:
		v.Weights = soft.Weights[T]{W: g.data.W.Data, Range: g.shared}
	case g.weighted():
		v.Weights, _ = g.vector.Weigh(g.k, g.data.W.At(i), &w.copies)
	}
	return v, v.W != nil
}

// patchEqual projects a vector whose weights are as good as none. At any density its
// optimal form is its own projection, which splits ties.
func (g *group[T]) patchEqual(i int, x []T, density float64) error {
	opts := hoyer.Options{NonNegative: g.data.OneSided, AtLeast: true}
	if hoyer.Project(g.patch(i), x, min(max(1-density, 0), 1), &opts) != nil {
		return g.overflow(i)
	}
	return nil
}

// patchWeighted writes a weighted vector's own projection, and returns its density. One
// that vanishes leaves the mean, which is as if it had the goal's.
func (g *group[T]) patchWeighted(i int, v *weighted[T], found *blend) float64 {
	v.write(g.patch(i), found)
	if found.fit == 0 {
		g.answer.vanished++
		return g.goal
	}
	return v.Density(found.ratio)
}

// spend offers the other vectors, in order, the density that a pivot has left unused
// by vanishing.
func (g *group[T]) spend(br *bracket) error {
	a := &g.answer
	for j := range g.blocks {
		b := &g.blocks[j]
		for i := b.from; i < b.to && -a.surplus > br.aim; i++ {
			table := &g.measure(&g.workers[0], b, a.muOf(i)).Table
			if i == a.split || !table.IsLive(i-b.from) {
				continue
			}
			if err := g.offer(i, g.sideOf(table, i-b.from), br.aim); err != nil {
				return err
			}
		}
	}
	return nil
}

// offer lets vector i, which has that form, take what it can of the unused density.
func (g *group[T]) offer(i int, form side, aim float64) error {
	a, density := &g.answer, g.goal+form.surplus
	v, weighted := g.alone(i)
	if !weighted {
		g.vector.Load(g.k, v.X, v.OneSided)
		_, g.vector.Top = g.k.Extent(v.X, v.OneSided)
		reached := min(density-a.surplus, v.Density(g.vector.Ratio(nil)))
		a.surplus += reached - density
		return g.patchEqual(i, v.X, reached)
	}
	threshold := form.threshold.Times(1 / form.gain)
	found := v.project(v.Ratio(density-a.surplus), threshold, threshold)
	if found.fit > 0 && v.Density(found.ratio) > density+aim {
		a.surplus += g.patchWeighted(i, &v, &found) - density
	}
	return nil
}
