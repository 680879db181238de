package gsp

import "github.com/thresh/thresh/internal/soft"

// cliff is the next jump of a weighted problem: an exit of vectors whose entries
// all leave together. Such an exit is not one of the data, and is known only from
// its distance, so the better the nearer it is.
type cliff struct {
	distance float64 // in μ
	height   float64 // the most that the summed density can fall there
}

// blur is well above the relative error of a distance in float32.
const blur = 0x1p-16

// add keeps the nearer cliff, or joins two at one place.
func (c *cliff) add(d cliff) {
	if d.distance < c.distance*(1-blur) {
		*c = d
	} else if d.distance < c.distance*(1+blur) {
		*c = cliff{min(c.distance, d.distance), c.height + d.height}
	}
}

// toCliff returns a step for when the goal may lie in the next cliff: almost up to
// its edge, or over it once that closes the bracket.
func (b *bracket) toCliff() (mu soft.Level, ok bool) {
	const patience = 6 // steps, after which one bisects
	c, closed := b.lo.cliff, b.resolution*b.lo.mu.Hi
	if mu = b.lo.mu.Plus(c.distance * (1 - blur)); c.distance < closed/2 {
		mu = b.lo.mu.Plus(0.75 * closed)
	}
	ok = b.hurried < patience && c.height >= b.lo.density-b.goal*float64(b.lo.live) &&
		b.hi.mu.Minus(b.lo.mu) > closed && b.holds(mu)
	if b.hurried++; !ok {
		b.hurried = 0
	}
	return mu, ok
}
