package gsp

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// This file is the acceleration. The paper starts at μ = 0 and reads all the
// data at every step. Here the same algorithm first runs on a sample, and the search
// starts at the sample's root. If few entries survive there, it starts at a floor a
// little lower instead: the first pass packs the survivors, and every later step
// reads only those. A floor is kept only if D is above the goal there, so a
// misleading sample costs time and nothing else.

// guess is what a sample says of the root.
type guess struct {
	mu       soft.Level // where to start, or zero
	beyond   soft.Level // the other side of a jump at mu that holds the goal, or zero
	power    float64    // for newtonStep
	trend    trend      // for stairStep
	margin   float64    // by which D is meant to exceed the goal at a floor
	failures int        // floors that were too high
}

// start makes the first pass. It also reports whether the constraint binds: whether
// D exceeds the goal by more than slack at μ = 0.
func (g *group[T]) start(slack float64) (p point, first guess, binds bool) {
	first.power = defaultPower
	screens := g.screens()
	if g.drawSample(screens) {
		first = g.sample.guess(screens)
		g.sample.release()
	}
	for mu := first.mu; mu.Hi > 0 && first.failures < 2; first.failures++ {
		p = g.startAt(mu, screens)
		if p.faulty || p.mean > g.goal+slack || !screens && g.bindsAtZero(p, slack) {
			return p, first, true
		}
		if !screens {
			break
		}
		// All the data is a better guide than the sample was.
		lower := mu.Plus(newtonStep(&p, &p, g.goal+max(first.margin, (g.goal-p.mean)/2), first.power))
		if !lower.Less(mu) {
			lower = mu.Times(0.75)
		}
		mu = lower
	}
	p = g.startAt(soft.Level{}, false)
	return p, first, p.mean > g.goal+slack
}

func (g *group[T]) startAt(mu soft.Level, screens bool) point {
	g.floor = 0
	if screens {
		g.floor = mu.Hi
	}
	for i := range g.blocks {
		g.blocks[i].fresh = true
	}
	for i := range g.workers {
		g.workers[i].tile.forget()
	}
	return g.evaluate(mu, between{})
}

// screens reports whether survivors are likely to save time. A thresholded vector
// with the ratio ℓ keeps about 2ℓ² entries.
func (g *group[T]) screens() bool {
	length := g.entries / g.src.count()
	whole := soft.Unweighted[T](length)
	ratio := whole.Ratio(g.goal)
	if short[T](length) && (g.weighted() || g.opts.Relative || length*kernel.Size[T]() < leastBytesForPanel) {
		return false
	}
	return 2*ratio*ratio <= 0.35*float64(length)
}

// bindsAtZero reports whether D(0) exceeds the goal by more than slack. Each block's
// density at zero is at least that at p, so a few blocks mostly prove it.
func (g *group[T]) bindsAtZero(p point, slack float64) bool {
	surplus := p.surplus(g.goal)
	for i := 0; i < len(g.blocks) && surplus <= slack*float64(p.live); i++ {
		b := &g.blocks[i]
		atZero := g.measure(&g.workers[0], b, b.from, b.to, soft.Level{})
		surplus += atZero.surplus(g.goal) - b.tally.surplus(g.goal)
	}
	return surplus > slack*float64(p.live)
}

// guess runs on a sample. For a floor it finds a μ at which D exceeds the goal by a
// few standard errors.
func (g *group[T]) guess(floor bool) guess {
	const steps, errors = 12, 3.5
	p := g.startAt(soft.Level{}, false)
	if p.faulty || p.live == 0 || p.mean <= g.goal {
		return guess{power: defaultPower}
	}
	// Among vectors of one distribution, ℓ₁/ℓ₂ varies by about 0.3 at any length.
	// The sample itself may show more, and thinning adds a bias of its own.
	deviation := min(0.3/math.Sqrt(float64(g.entries)), g.goal/errors)
	if g.thinned > 1 {
		deviation += 0.03 * g.goal / errors
	}
	origin := p
	var br bracket
	for range 2 {
		goal, aim := g.goal, deviation/2
		if floor {
			goal, aim = goal+1.5*errors*deviation, 0.6*errors*deviation
		}
		if origin.mean <= goal {
			return guess{power: defaultPower}
		}
		br = g.newBracket(origin, goal, aim)
		p = g.findRoot(&br, p, steps)
		mean := p.density / float64(p.live)
		deviation = max(deviation, math.Sqrt(max(0, p.squares/float64(p.live)-mean*mean)/float64(p.live)))
		if !floor || !p.meets(goal, aim) || p.mean >= g.goal+0.7*errors*deviation {
			break
		}
	}
	// The slopes of a few vectors are noisy, so the power that is usual near a root
	// counts for two dozen.
	const usual, counts = 1.0 / 3, 24
	power := (float64(p.live)*fitPower(&p, &br.previous, defaultPower) + counts*usual) / (float64(p.live) + counts)
	found := guess{mu: p.mu, power: power, trend: br.guess.trend, margin: errors * deviation}
	switch {
	case br.closed || floor && !p.meets(br.goal, br.aim):
		found.mu = br.lo.mu
	case !p.meets(br.goal, br.aim):
		g.narrow(&br, p)
		near, _ := br.nearAndFar()
		found.mu = near.mu
	}
	if br.closed && br.hi.mean < g.goal {
		found.beyond = br.hi.mu
	}
	return found
}

// drawn is the memory of a sample.
type drawn[T vec.Float] struct {
	entries, weights []T
	list, each       [][]T
}

// drawSample sets g.sample to a small group that is like g, and reports whether
// g is large enough for that to pay.
func (g *group[T]) drawSample(screens bool) bool {
	count, every, run := g.src.count(), 1, 1
	chosen := min(count, max(12, min(count/32, 64)))
	if length := g.entries / count; short[T](length) {
		// Passes over survivors are cheap. One over all the data is worth a larger sample.
		chosen, run = (64<<10)/max(length, 8), 16
		if !screens {
			chosen = max(chosen, count/32)
		}
		chosen = min(chosen, count/16)
	} else if g.src.layout == byColumns {
		run = min(4, (count+3)/4)
	}
	if 4*chosen > count { // too few vectors to leave most out: thin them instead
		every = max((8*chosen+count-1)/count, min(g.longest/16384, 256))
	}
	if chosen < run || every > 1 && g.entries/count/every < 512 || g.entries < 8192 {
		return false
	}
	if g.sample == nil {
		g.sample = new(group[T])
	}
	s, d := g.sample, &g.drawn
	d.entries, d.weights, d.list, d.each = d.entries[:0], d.weights[:0], d.list[:0], d.each[:0]
	d.entries = slices.Grow(d.entries, chosen*(g.entries/count/every+2))
	runs := chosen / run
	for r := range runs {
		first := r*(count/runs) + soft.Spot(r, count/runs-run+1)
		in := g.src.fetch(g.k, &g.workers[0].in, first, first+run)
		for j := range run {
			start := len(d.entries)
			d.entries = soft.Thin(d.entries, in.at(j), every)
			d.list = append(d.list, d.entries[start:])
			if g.weights.list != nil {
				d.weights = soft.Thin(d.weights, g.weightsOf(first+j), every)
				d.each = append(d.each, d.weights[start:])
			}
		}
	}
	s.k, s.src, s.opts, s.goal, s.thinned, s.fullLongest = g.k, vectors[T]{list: d.list}, g.opts, g.goal, every, g.longest
	s.aim = g.aim
	if g.weights.list != nil {
		s.weights.list = d.each
	} else if g.opts.Weights != nil {
		d.weights = soft.Thin(d.weights, g.opts.Weights, every)
		var ok bool
		s.shared, ok = soft.Weigh(g.k, d.weights)
		if !ok || s.shared.Equal {
			s.release()
			return false
		}
		s.opts.Weights = d.weights
	}
	s.arrange()
	return s.entries > 0
}
