package gsp

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// This file is the acceleration. The paper starts at μ = 0 and reads all the
// data at every step. Here the same algorithm first runs on a sample, to find a
// floor a little under the root. The first pass over the data then packs the few
// entries that survive at the floor, and every later step reads only those.
// A floor is used only if D is above the goal there, so a misleading sample
// costs time and nothing else.

// start returns the first point of the search: at a floor if there is one at
// which the mean density exceeds goal + slack, and otherwise at zero. It also
// counts the floors that failed.
func (g *group[T]) start(goal, slack float64) (p point, failed int) {
	var floor, margin float64
	if g.ceiling = 0; g.drawSample() {
		floor, margin = g.sample.floorFor(goal)
		g.ceiling = g.sample.ceiling
		g.sample.release()
	}
	for ; floor > 0 && failed < 2; failed++ {
		if p = g.startAt(floor); p.faulty || p.mean() > goal+slack {
			return p, failed
		}
		// All the data is a better guide than the sample was.
		lower := floor + newtonStep(&p, &p, goal+max(margin, (goal-p.mean())/2))
		if floor *= 0.75; lower < p.mu.Hi {
			floor = lower
		}
	}
	return g.startAt(0), failed
}

func (g *group[T]) startAt(floor float64) point {
	g.floor = floor
	for i := range g.blocks {
		g.blocks[i].stage = fresh
	}
	return g.evaluate(soft.Level{Hi: floor})
}

// floorFor returns a μ at which the density of the sample exceeds the goal by a
// margin of a few standard errors, or zero.
func (g *group[T]) floorFor(goal float64) (floor, margin float64) {
	const steps, errors = 12, 3.5
	g.ceiling = 0
	origin := g.evaluate(soft.Level{})
	if origin.faulty || origin.live == 0 {
		return 0, 0
	}
	// Among vectors of one distribution, ℓ₁/ℓ₂ varies by about 0.3 at any length.
	// The sample itself may show more.
	margin = errors * 0.3 / math.Sqrt(float64(g.entries))
	if g.thinned > 1 {
		margin += 0.03 * goal
	}
	p := origin
	for range 2 {
		b := g.newBracket(origin, goal+1.5*margin)
		if origin.mean() <= b.goal {
			return 0, 0
		}
		if p = g.findRoot(&b, p, 0.6*margin, steps); math.Abs(p.mean()-b.goal) > 0.6*margin {
			// D is a staircase, and slopes are no guide.
			if p = b.lo; b.hi.known && b.hi.mean() < goal {
				g.ceiling = b.hi.mu.Hi
			}
		}
		variance := max(0, p.squares/float64(p.live)-p.mean()*p.mean())
		if margin = max(margin, errors*math.Sqrt(variance/float64(p.live))); p.mean() >= goal+0.7*margin {
			break
		}
	}
	return p.mu.Hi * (1 - 0x1p-22), margin // on the near side of a jump
}

// drawn is the memory of a sample.
type drawn[T vec.Float] struct {
	entries, weights []T
	list, each       [][]T
}

// drawSample sets g.sample to a small group that is like g, and reports whether
// g is large enough for that to pay.
func (g *group[T]) drawSample() bool {
	count, share, run := g.src.count(), 1, 1
	chosen := min(count, max(12, min(count/32, 64)))
	if short := g.across || !g.remembers; short {
		chosen, run = min(count/16, 8192), 16
	} else if g.src.layout == byColumns {
		run = min(4, (count+3)/4)
	}
	if 4*chosen > count { // too few vectors to leave most out: thin them instead
		share = max((8*chosen+count-1)/count, min(g.longest/16384, 64))
	}
	if chosen < run || share > 1 && g.entries/count/share < 512 || g.entries < 8192 {
		return false
	}
	if g.sample == nil {
		g.sample = new(group[T])
	}
	s, d := g.sample, &g.drawn
	d.entries, d.weights, d.list, d.each = d.entries[:0], d.weights[:0], d.list[:0], d.each[:0]
	d.entries = slices.Grow(d.entries, chosen*(g.entries/count/share+2))
	runs := chosen / run
	for r := range runs {
		first := r*(count/runs) + soft.Scatter(r, count/runs-run+1)
		in := g.src.fetch(g.k, &g.workers[0].in, first, first+run)
		for j := range run {
			start := len(d.entries)
			d.entries = soft.Thin(d.entries, in.at(j), share)
			if g.opts.WeightsEach != nil {
				d.weights = soft.Thin(d.weights, g.weightsOf(first+j), share)
				d.each = append(d.each, d.weights[start:])
			}
			if !g.across {
				d.list = append(d.list, d.entries[start:])
			}
		}
	}
	s.src, s.opts, s.thinned, s.fullLongest = vectors[T]{list: d.list}, g.opts, share, g.longest
	if g.across {
		s.src = vectors[T]{Block: kernel.Block[T](vec.NewMatrix(runs*run, g.longest, d.entries)), layout: byRows}
	}
	if g.opts.WeightsEach != nil {
		s.opts.WeightsEach = d.each
	} else if g.opts.Weights != nil {
		d.weights = soft.Thin(d.weights, g.opts.Weights, share)
		var ok bool
		if s.shared, ok = soft.Weigh(g.k, d.weights); !ok || s.shared.Equal {
			s.release()
			return false
		}
		s.opts.Weights = d.weights
	}
	s.arrange()
	s.ragged, s.goal = g.ragged, g.goal
	return s.entries > 0
}
