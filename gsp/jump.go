package gsp

import (
	"github.com/thresh/thresh/hoyer"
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
}

// mishaps is what writing an answer can meet.
type mishaps struct {
	vanished                int
	uncertified, overflowed bool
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
	defer g.deliver(out, i, i+1)
	var m member[T]
	g.load(&m, i, in.at(0), nil)
	var v soft.Vector[T]
	g.view(&v, &m, i, in.at(0))
	y, ratio := out.at(0), m.Ratio(a.density)
	if v.W == nil {
		// At any ratio its optimal form is its own projection, which splits ties.
		opts := hoyer.Options{NonNegative: v.OneSided, AtLeast: true}
		w.overflowed = hoyer.Project(y, v.X, min(max(1-a.density, 0), 1), &opts) != nil
		return
	}
	beyond := m
	g.form(&m, &v, a.end.mu)
	g.form(&beyond, &v, a.beyond)
	from, to := m.form, beyond.form
	if to.Stranded() && ratio < to.Ratio() {
		from, to = to, v.Refuge(&to)
	}
	if from.Exited() && ratio-to.Ratio() > 4*kernel.Epsilon[T]() || beyond.form.Stranded() {
		w.uncertified = true
	}
	g.writeArc(w, y, &v, &from, &to, ratio, a.density != g.goal)
}

// writeStranded writes a vector that the weights would move onto an entry that is
// zero, where it would vanish and take its sparsity out of the mean. It goes only
// as far toward that entry as gives it the ratio: that of the goal, so that the
// mean is right with it or without it.
func (g *group[T]) writeStranded(w *worker[T], dst []T, v *soft.Vector[T], f *soft.Form[T], ratio float64) {
	if w.uncertified = true; f.Ratio() <= ratio {
		v.Write(g.k, dst, f, v.BestScale(g.k, f), false)
		return
	}
	refuge := v.Refuge(f)
	g.writeArc(w, dst, v, f, &refuge, ratio, false)
}

func (g *group[T]) writeArc(w *worker[T], dst []T, v *soft.Vector[T], from, to *soft.Form[T], ratio float64, meanNeedsIt bool) {
	w.arc = kernel.Aligned(w.arc, 2*len(dst))
	if !v.WriteArc(g.k, dst, w.arc, from, to, ratio, meanNeedsIt) {
		w.vanished++
	}
}
