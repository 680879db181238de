package smo

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// estimate describes a g that was computed in float32, as minus the products of a
// vector with all the atoms. That takes half the time, and is enough to rule out
// most atoms. The others are sharpened: computed again in float64, before anything
// rests on them. The zero estimate describes a g that is exact.
type estimate struct {
	slack  float64 // bounds the error of an entry that is not sharp
	sharp  []bool
	vector []float64
	atoms  *dictionary
}

// estimateError bounds the error of a float32 product of two unit vectors. Each
// term meets a rounding, of half a spacing, in each factor and in each addition: at
// most 512 within a block of vec's product, and one more for each block.
func estimateError(length int) float64 {
	return singleEpsilon / 2 * float64(min(length, 512)+length/256+4)
}

// Products are estimated only for vectors whose lengths are from 1/estimateRange to
// estimateRange. They cannot overflow then, and what underflows is below the slack.
const estimateRange = 0x1p40

func inEstimateRange(energy float64) bool {
	return energy >= 1/(estimateRange*estimateRange) && energy <= estimateRange*estimateRange
}

// estimates reports whether the call computes its large products in float32. With
// few or short atoms, sharpening would cost more than that saves, and
// very long ones are never held whole in float64.
func (j *job) estimates() bool {
	c := j.dictionary
	return c != nil && c.single.Data != nil && c.kernel.linear() && j.opts.Method == ActiveSet && !j.opts.SumToOne &&
		c.count >= 32 && c.length >= 64 && c.length <= 1<<16
}

// setEstimate sets g from the float32 products of the atoms with vector/factor.
// energy is the squared length of vector.
func (w *worker) setEstimate(p *problem, products []float32, factor float64, vector []float64, energy float64) {
	c := w.job.dictionary
	w.sharp = resize(w.sharp, len(p.g))
	clear(w.sharp)
	p.estimate = estimate{estimateError(c.length) * math.Sqrt(energy) * p.longest, w.sharp, vector, c}
	if !inEstimateRange(energy / (factor * factor)) {
		clear(p.g)
		p.slack = math.Inf(1)
		p.sharpenAll(p.g)
		return
	}
	p.fused.FromSingle(p.g, products)
	vec.Scale(p.g, -factor, p.g)
	if c.singleFactors != nil {
		p.fused.Multiply(p.g, p.g, c.singleFactors)
	}
}

// sharpen makes g[j] exact, and with it s[j], where s is g or Hx + g. It reports
// whether there was anything to do.
func (p *problem) sharpen(s []float64, j int) bool {
	if p.slack == 0 || p.sharp[j] {
		return false
	}
	exact := -p.fused.DotSingle(p.atoms.single.Row(j), p.vector)
	if p.atoms.singleFactors != nil {
		exact *= p.atoms.singleFactors[j]
	}
	s[j] = s[j] - p.g[j] + exact
	p.g[j], p.sharp[j] = exact, true
	return true
}

// sharpenAbove sharpens every entry of s whose slope may be above floor.
func (p *problem) sharpenAbove(s []float64, floor float64, nonNegative bool) {
	if p.slack == 0 {
		return
	}
	floor -= p.slack
	for j := range p.steep(s, floor, nonNegative) {
		p.sharpen(s, j)
	}
}

// sharpenLargest makes the largest |gᵢ| exact, and the least gᵢ if x may not be negative.
func (p *problem) sharpenLargest() {
	if p.slack == 0 {
		return
	}
	least, largest := p.fused.Extent(p.g, true)
	p.sharpenAbove(p.g, max(largest, -least)-p.slack, false)
	if p.opts.NonNegative && largest > -least {
		p.sharpenAbove(p.g, -least-p.slack, true)
	}
}

func (p *problem) sharpenAll(s []float64) {
	for j := range s {
		p.sharpen(s, j)
	}
	p.slack = 0
}
