package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

// On stairs the cost is in the number of passes. But between two passes on either side of
// the root most vectors keep their form, and their summed density is then a smooth curve,
// which the values and slopes at the two ends tell. Those vectors retire, and the search
// goes on with the others as a group of their own.

// retired is the vectors that a group has left out, at the two ends of a bracket.
type retired struct{ lo, hi point }

// at returns their tally between the ends, by Hermite's cubic.
func (r *retired) at(mu soft.Level) tally {
	t, width := r.lo.tally, r.hi.mu.Minus(r.lo.mu)
	x := mu.Minus(r.lo.mu) / width
	chord := (r.hi.Density - r.lo.Density) / width
	first, last := r.lo.Slope-chord, r.hi.Slope-chord
	t.Density += width * x * (chord + (1-x)*((1-x)*first-x*last))
	t.Slope = chord + (1-x)*(1-3*x)*first + x*(3*x-2)*last
	return t
}

// mayRetire reports whether passes should compare each vector's form with its last.
func (g *group[T]) mayRetire() bool {
	return (g.weighted() || g.relative || g.data.Ragged) && !g.isPart && g.pass.floor == 0 &&
		len(g.blocks) > 1 && g.longest <= 4096 && g.without&retiring == 0
}

// compare lists the vectors of a block that cannot retire between the last pass and this.
// Over a step w in the threshold, the cubic is off by at most 0.026·(w/ρ)⁴ of a ratio,
// where ρ is the root mean square of the excesses.
func (g *group[T]) compare(w *worker[T], v *visit[T]) {
	b := v.block
	reach := math.Abs(g.pass.step) / v.unit / math.Sqrt(math.Sqrt(g.aim/0.026))
	b.forms = kernel.Resize(b.forms, v.Vectors+kernel.MostLanes)
	w.copies = kernel.Resize(w.copies, len(b.forms))
	changed := w.copies[:g.k.Changes(w.copies, b.forms, &v.Table, g.weighted(), T(reach))]
	b.changed = b.changed[:0]
	for i := 0; i < len(changed) && !g.pass.first; i++ {
		b.changed = append(b.changed, uint16(changed[i]))
	}
}

// retire is called when the last two passes are the ends of the bracket. It returns the
// group of the vectors that remain, or g if those are too many or too steep.
func (g *group[T]) retire(br *bracket) *group[T] {
	count := 0
	for i := range g.blocks {
		count += len(g.blocks[i].changed)
	}
	const entriesForEach = 24 // so that their list is smaller than the input
	if count == 0 || count > min(g.count/4, g.entries/entriesForEach) {
		return g
	}
	s := g.newSubgroup(1)
	s.data.Like, s.data.W, s.shared = &g.data, g.data.W, g.shared
	for i := range g.blocks {
		for _, j := range g.blocks[i].changed {
			index := g.blocks[i].from + int(j)
			s.indices = append(s.indices, index)
			s.add(g, index, index+1)
		}
	}
	s.arrange()
	r, width, slack := retired{br.lo, br.hi}, br.width(), g.aim*float64(br.lo.Live)/4
	s.pass = pass{first: true}
	for _, end := range []*point{&r.lo, &r.hi} {
		p := s.evaluate(end.mu)
		s.keepEnd(end == &r.lo)
		end.add(&p.tally, -1)
		if !(-p.Slope*width*16*kernel.Epsilon[T]() < slack) {
			return g // the difference has cancelled
		}
	}
	// A slope beyond the type's range shows as one that is far from the chord.
	drop := r.lo.Density - r.hi.Density
	if !(math.Abs(r.lo.Slope*width+drop)+math.Abs(r.hi.Slope*width+drop) < drop/4+slack) {
		return g
	}
	s.retired = r
	return &s.group
}
