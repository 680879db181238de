package gsp

import (
	"math"
	"slices"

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
	density float64 // that meets the goal, with those before it across
}

// findPivot finds the pivot's block from the tallies, and then halves the block.
func (g *group[T]) findPivot(br *bracket) pivot {
	w, surplus := &g.workers[0], br.lo.surplus(br.goal)
	b := &g.blocks[0]
	for i := 1; i < len(g.blocks) && b.drop() < surplus; i++ {
		surplus -= b.drop()
		b = &g.blocks[i]
	}
	for from, to := b.from, b.to; ; {
		middle := (from + to + 1) / 2
		before, after := g.measure(w, b, from, middle, br.lo.mu), g.measure(w, b, from, middle, br.hi.mu)
		switch drop := before.surplus(g.goal) - after.surplus(g.goal); {
		case to-from == 1:
			return pivot{from, g.goal + before.surplus(g.goal) - max(min(drop, surplus), 0)}
		case drop < surplus:
			from, surplus = middle, surplus-drop
		default:
			to = middle
		}
	}
}

// alone loads vector i into a member of its own.
func (g *group[T]) alone(i int) (m *member[T], v soft.Vector[T], in vectors[T]) {
	w := &g.workers[0]
	m, in = &w.spare, g.src.fetch(g.k, &w.in, i, i+1)
	g.load(m, i, in.at(0), nil)
	g.view(&v, m, i, in.at(0))
	return m, v, in
}

// jumpOf returns the two sides of the first jump of vector i that ends above lo.
func (g *group[T]) jumpOf(i int, lo soft.Level) (below, above soft.Level, ok bool) {
	m, v, _ := g.alone(i)
	if m.state != live {
		return below, above, false
	}
	// A threshold in two parts has twice the type's digits, less a few. A rate that
	// is not 1 has those of a float64, and a norm those of kernel.Squares.
	at, blur := m.exit, kernel.Pick[T](0x1p-44, 0x1p-90)
	switch {
	case g.weighted() && m.Equal:
		blur = 8 * kernel.Epsilon[T]() // a tile has β in T
	case g.opts.Relative:
		blur = kernel.Pick[T](0x1p-26, 0x1p-49)
	case m.rate != 1:
		blur = max(blur, 0x1p-50)
	}
	if m.Equal {
		v.Threshold(g.k, &m.form, soft.Level{Hi: float64(m.top)})
		ok = m.form.Count > 1
	} else {
		jump := v.NextJump(lo.Hi*m.rate, &m.Weights)
		at, blur, ok = jump.At/m.rate, jump.Blur, jump.At/m.rate < math.MaxFloat64
	}
	return soft.Level{Hi: at}.Plus(-at * blur), soft.Level{Hi: at}.Plus(at * blur), ok
}

// crossJump meets the goal inside a bracket that has closed. Vectors cross in order
// until the next would overshoot. That one, the pivot, goes part of the way, and is
// written here.
func (g *group[T]) crossJump(br *bracket) error {
	a, p := &g.answer, g.findPivot(br)
	a.mu, a.beyond, a.split, a.surplus = br.lo.mu, br.hi.mu, p.index, 0
	m, v, in := g.alone(p.index)
	if m.state != live {
		return nil // all the others have crossed, and rounding has left a trace
	}
	if m.Equal {
		return g.writeEqual(p.index, in, p.density)
	}
	found := v.ProjectAlone(m.Ratio(p.density), &m.Weights, br.lo.mu.Times(m.rate), br.hi.mu.Times(m.rate))
	a.uncertified = !found.Certified
	a.surplus = g.writeAlone(p.index, in, m, &v, &found) - p.density
	return g.spend(br)
}

// writeEqual writes the projection of a vector whose weights are as good as none.
// At any density its optimal form is its own projection, which splits ties.
func (g *group[T]) writeEqual(i int, in vectors[T], density float64) error {
	out, opts := g.target(in, i, i+1), hoyer.Options{NonNegative: g.opts.NonNegative, AtLeast: true}
	if hoyer.Project(out.at(0), in.at(0), min(max(1-density, 0), 1), &opts) != nil {
		return g.overflow(i)
	}
	g.finish(i, out)
	return nil
}

// writeAlone writes a weighted vector's own projection, and returns its density. One
// that vanishes leaves the mean, which is as if it had the goal's.
func (g *group[T]) writeAlone(i int, in vectors[T], m *member[T], v *soft.Vector[T], found *soft.Alone) float64 {
	out := g.target(in, i, i+1)
	v.WriteAlone(out.at(0), found)
	g.finish(i, out)
	if found.Fit == 0 {
		g.answer.vanished++
		return g.goal
	}
	return m.Density(found.Ratio)
}

func (g *group[T]) finish(i int, out vectors[T]) {
	g.deliver(out, i, i+1)
	at, _ := slices.BinarySearch(g.answer.written, i)
	g.answer.written = slices.Insert(g.answer.written, at, i)
}

// spend offers the other vectors, in order, the density that a pivot has left unused
// by vanishing.
func (g *group[T]) spend(br *bracket) error {
	a, w := &g.answer, &g.workers[0]
	for j := range g.blocks {
		b := &g.blocks[j]
		for i := b.from; i < b.to && -a.surplus > br.aim; i++ {
			if i == a.split {
				continue
			}
			mu := a.mu
			if i < a.split {
				mu = a.beyond
			}
			t := g.measure(w, b, i, i+1, mu)
			if t.live == 0 {
				continue
			}
			density := g.goal + t.surplus(g.goal)
			m, v, in := g.alone(i)
			if m.Equal {
				v.Threshold(g.k, &m.form, soft.Level{})
				reached := min(density-a.surplus, m.Density(m.form.Ratio()))
				a.surplus += reached - density
				if err := g.writeEqual(i, in, reached); err != nil {
					return err
				}
				continue
			}
			found := v.ProjectAlone(m.Ratio(density-a.surplus), &m.Weights, mu.Times(m.rate), mu.Times(m.rate))
			if found.Fit > 0 && m.Density(found.Ratio) > density+br.aim {
				a.surplus += g.writeAlone(i, in, m, &v, &found) - density
			}
		}
	}
	return nil
}
