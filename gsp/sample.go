package gsp

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/internal/soft"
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
	trend    trend      // for stairStep
	margin   float64    // by which D is meant to exceed the goal at a floor
	ceiling  float64    // a μ that is likely to be above the root, if many vectors have exited
	failures int        // floors that were too high
}

// start makes the first pass. It also reports whether the constraint binds: whether
// D exceeds the goal by more than slack at μ = 0.
func (g *group[T]) start(slack float64) (p point, first guess, binds bool) {
	screens := g.without&screening == 0 && g.screens()
	if g.without&sampling == 0 && g.drawSample(screens) {
		first = g.part.guess(screens)
	}
	for mu := first.mu; mu.Hi > 0 && first.failures < 2; first.failures++ {
		p = g.startAt(mu, screens, first.ceiling)
		if p.faulty || p.mean > g.goal+slack || !screens && g.bindsAtZero(p, slack) {
			return p, first, true
		}
		if !screens {
			break
		}
		// All the data is a better guide than the sample was.
		lower := p.newtonStep(g.goal + max(first.margin, (g.goal-p.mean)/2))
		if !lower.Less(mu) {
			lower = mu.Times(0.75)
		}
		mu = lower
	}
	p = g.startAt(soft.Level{}, false, 0)
	return p, first, p.mean > g.goal+slack
}

func (g *group[T]) startAt(mu soft.Level, screens bool, ceiling float64) point {
	g.pass = pass{first: true}
	if screens {
		g.pass.floor, g.pass.ceiling = mu.Hi, ceiling
	}
	return g.evaluate(mu)
}

// screens reports whether survivors are likely to save time.
func (g *group[T]) screens() bool {
	length := g.entries / g.count
	return soft.Screens(length, g.k.Lanes(), measure.Unweighted(length).Ratio(g.goal), g.data.X.Columns && g.data.W.List == nil)
}

// bindsAtZero reports whether D(0) exceeds the goal by more than slack. Each block's
// density at zero is at least that at p, so a few blocks mostly prove it.
func (g *group[T]) bindsAtZero(p point, slack float64) bool {
	surplus := p.surplus(g.goal)
	for i := 0; i < len(g.blocks) && surplus <= slack*float64(p.Live); i++ {
		b := &g.blocks[i]
		atZero := &g.measure(&g.workers[0], b, soft.Level{}).tally
		surplus += atZero.surplus(g.goal) - b.tally.surplus(g.goal)
	}
	return surplus > slack*float64(p.Live)
}

// guess runs on a sample. For a floor it finds a μ at which D exceeds the goal by a
// few standard errors.
func (g *group[T]) guess(floor bool) guess {
	const steps, errors = 12, 3.5
	p := g.startAt(soft.Level{}, false, 0)
	if p.faulty || p.Live == 0 || p.mean <= g.goal {
		return guess{}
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
			return guess{}
		}
		br = g.newBracket(origin, goal, aim)
		p, _ = g.findRoot(&br, p, steps)
		mean := p.Density / float64(p.Live)
		deviation = max(deviation, math.Sqrt(max(0, p.Squares/float64(p.Live)-mean*mean)/float64(p.Live)))
		if !floor || !p.meets(goal, aim) || p.mean >= g.goal+0.7*errors*deviation {
			break
		}
	}
	if g.weighted() && br.guess.trend == 0 && p.mu.Hi > 0 && !floor {
		beside := g.evaluate(p.mu.Times(1.1))
		br.guess.trend.fit(&p, &beside, true)
	}
	found := guess{mu: p.mu, trend: br.guess.trend, margin: errors * deviation}
	switch {
	case br.closed || floor && !p.meets(br.goal, br.aim):
		found.mu = br.lo.mu
	case !p.meets(br.goal, br.aim):
		br.narrow(p)
		near, _ := br.nearAndFar()
		found.mu = near.mu
	}
	if few := measure.Unweighted(g.fullLongest).Ratio(g.goal) < 1.5; floor && g.weighted() && (few || 16*p.Exited > p.Live) {
		found.ceiling = 4 * max(found.mu.Hi, p.mu.Hi)
	}
	if br.closed && br.hi.mean < g.goal {
		found.beyond = br.hi.mu
	}
	return found
}

// shortLength is the length up to which a sample takes runs of neighbours, and copies them.
const shortLength = 192

// sampleSize returns how many vectors to draw, in runs of how many neighbours, and of how
// many entries to take one.
func (g *group[T]) sampleSize(screens bool) (chosen, run, every int) {
	const fewest = 12
	length := g.entries / g.count
	chosen, run, every = min(g.count, max(fewest, min(g.count/32, 64))), 1, 1
	if length <= shortLength {
		// Passes over survivors are cheap. One over all the data is worth a larger sample.
		chosen, run = (64<<10)/max(length, 8), kernel.MostLanes
		if !screens {
			chosen = max(chosen, g.count/32)
		}
		chosen = min(chosen, g.count/16)
	} else if g.data.X.Columns {
		chosen, run = min(chosen, max(16, g.count/128)), min(8, (g.count+3)/4) // each is slow to read
	}
	if 4*chosen > g.count { // too few vectors to leave most out: thin them instead
		every = max((8*chosen+g.count-1)/g.count, min(g.longest/16384, 256))
	}
	return chosen, run, every
}

// drawSample sets g.part to a small group that is like g, and reports whether
// g is large enough for that to pay.
func (g *group[T]) drawSample(screens bool) bool {
	chosen, run, every := g.sampleSize(screens)
	if chosen < run || every > 1 && g.entries/g.count/every < 512 || g.entries < 8192 {
		return false
	}
	s, runs := g.newSubgroup(every), chosen/run
	if every > 1 { // growing would leave more behind than the sample takes
		s.copies = slices.Grow(s.copies, chosen*(g.entries/g.count/every+64))
	}
	for r := range runs {
		first := r*(g.count/runs) + kernel.Spot(r, g.count/runs-run+1)
		s.add(g, first, first+run)
	}
	if g.data.W.Shared {
		s.shareWeights(s.take(&g.data.W, 0))
	}
	s.arrange()
	return s.entries > 0 && s.weighted() == g.weighted()
}
