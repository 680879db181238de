package smo

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// guide is a gradient in float32, which only suggests the next atom to quickSet. Any
// atom that truly violates optimality will do, so its rounding costs no accuracy, and
// the rows of H that a support reads take half the cache. It works in units in which the
// largest |gᵢ| and the longest atom are 1.
type guide struct {
	h             *guideGram // nil if there is no guide
	g, s, weights []float32  // one for each atom
	x             []float32  // one for each member of the support
	starts        []int      // of their rows
	unit          float64    // turns a coefficient into its x
}

// guideTrust is the least relative violation at which a suggestion is taken. It is about
// a hundred roundings of float32.
const guideTrust = 1e-5

// guideGram is H in float32, over its largest diagonal entry.
type guideGram struct {
	vec.Matrix[float32]
	unit float64 // that entry
}

// chooseGuide gives the call a guideGram if that pays: the rows must have some length.
// Pursuit must choose exactly, and has none.
func (j *job) chooseGuide() {
	const leastAtoms = 128
	d := j.dictionary
	if d == nil || j.atoms < leastAtoms || !j.triesQuickSet() || j.opts.NonZeros > 0 || 2*int64(j.atoms)*d.rowBytes() > d.gramMemory {
		return
	}
	d.guideOnce.Do(func() { d.guide = newGuideGram(j.gram, d.largestDiagonal) })
	j.guide = d.guide
}

func newGuideGram(gram matrix, unit float64) *guideGram {
	const negligible = 0x1p-60 // so that no product is subnormal, which is slow
	h := &guideGram{reshape(vec.Matrix[float32]{}, gram.Rows, gram.Cols), unit}
	for i := range gram.Rows {
		row := h.Row(i)
		for l, entry := range gram.Row(i) {
			if math.Abs(entry) > negligible*unit {
				row[l] = float32(entry / unit)
			}
		}
	}
	return h
}

func (g *guide) begin(p *problem, h *guideGram) {
	g.h = h
	if h == nil {
		return
	}
	n, unit := len(p.g), 1/p.scale
	g.g, g.s, g.weights = kernel.Aligned(g.g, n), kernel.Aligned(g.s, n), kernel.Aligned(g.weights, n)
	g.x, g.starts, g.unit = resize(g.x, n), resize(g.starts, n), h.unit*unit
	scaled, weights := g.g[:n], g.weights[:n]
	for i, v := range p.g {
		scaled[i], weights[i] = float32(unit*v), 1
	}
}

// suggest returns the atom with the greatest slope at x, or −1, and that slope over the
// largest |gᵢ|.
func (g *guide) suggest(p *problem, x []float64) (j int, slope float64) {
	narrow, unit := g.x[:len(x)], g.unit
	for i, value := range x {
		narrow[i] = float32(unit * value)
	}
	j, greatest := p.fusedSingle.Steepest(g.s, g.g, g.weights, narrow, g.h.Data, g.starts[:len(x)], p.opts.NonNegative)
	return j, float64(greatest)
}
