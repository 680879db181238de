package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// answer says which form each vector takes.
type answer struct {
	end       point // vectors take their form at end.mu, unless said below
	unchanged bool  // the input is the answer

	// Inside a jump, the vectors before the straddler take their form at
	// beyond, and the straddler takes the given density.
	inJump    bool
	beyond    soft.Level
	straddler int
	density   float64

	vanished    int
	uncertified bool
}

// crossJump meets the goal inside a bracket that has closed. Each vector's forms
// at its two ends are equally good for the Lagrangian, so any choice among them
// is optimal. Vectors cross in order until the next would overshoot, and that
// one goes part of the way.
func (g *group[T]) crossJump(a *answer, b *bracket) {
	w := &g.workers[0]
	surplus := b.lo.density - b.goal*float64(b.lo.live)
	// cross reports whether vectors from to to−1 of a block can cross whole.
	cross := func(at *block[T], from, to int) bool {
		before := g.measure(w, at, from, to, b.lo.mu).density
		drop := before - g.measure(w, at, from, to, b.hi.mu).density
		if drop > 0 {
			a.straddler, a.density = from, before-min(drop, surplus)
		}
		if drop >= surplus {
			return false
		}
		surplus -= drop
		return true
	}
	a.end, a.inJump, a.beyond, a.straddler = b.lo, true, b.hi.mu, g.src.count()
	a.end.density = b.goal * float64(b.lo.live)
	for i := range g.blocks {
		if at := &g.blocks[i]; !cross(at, at.from, at.to) {
			// Should rounding let all of the block cross, its last vector to
			// move is the straddler.
			a.straddler = at.to
			for j := at.from; j < at.to && cross(at, j, j+1); j++ {
			}
			if a.straddler < at.to {
				return
			}
		}
	}
	a.inJump, a.end.mu = false, b.hi.mu
}

// writeStraddler writes the vector that goes part of the way.
func (g *group[T]) writeStraddler(w *worker[T], a *answer) {
	i := a.straddler
	in := g.src.fetch(g.k, &w.in, i, i+1)
	out := g.target(in, i, i+1)
	var m member[T]
	g.load(&m, i, in.at(0), nil)
	v, y, ratio := g.vector(&m, i, in.at(0)), out.at(0), m.Ratio(a.density)
	if v.W == nil {
		// Among tied entries every ratio is optimal, and Solve picks the form.
		v.Threshold(g.k, &m.form, a.end.mu.Times(m.rate))
		v.Solve(g.k, &m.form, max(ratio, 1), soft.Level{})
		v.Write(g.k, y, &m.form, v.BestScale(g.k, &m.form), false)
	} else {
		var beyond soft.Form[T]
		g.weightedForm(&v, &m.form, a.end.mu.Times(m.rate))
		g.weightedForm(&v, &beyond, a.beyond.Times(m.rate))
		a.uncertified = m.form.Exited() && math.Abs(ratio-beyond.Ratio()) > 4*kernel.Epsilon[T]()
		w.arc = kernel.Aligned(w.arc, 2*len(y))
		if !v.WriteArc(g.k, y, w.arc, &m.form, &beyond, ratio) {
			w.vanished++
		}
	}
	g.deliver(out, i, i+1)
}
