package smo

import (
	"math"
	"math/bits"
)

// With a few atoms, as in the unmixing of an image's pixels, the calls and the set-up
// around a problem cost more than its arithmetic. So a batch of them is solved in plain
// loops, from a tableau for each support. A problem that is not plainly solved there,
// for dependent atoms, cycling or an extreme scale, goes the general way.

// hasFewAtoms reports whether the call's batches go to solveByTableaux.
func (j *job) hasFewAtoms() bool {
	return j.atoms <= tableauAtoms && j.linear() && j.triesQuickSet() && j.hUnit == 0 &&
		!j.opts.pursuit() && j.review == nil && j.limit >= exchangeLimit(j.atoms)
}

// exchangeLimit is the most supports that are tried for a problem with so many atoms.
func exchangeLimit(atoms int) int { return 3 * atoms }

// guess is a support for one problem, with the signs that its coefficients should have.
type guess struct {
	support, negative uint  // a bit for each atom
	right             short // g + λ·signs
	y                 short // x on the support, and the gradient off it
	scale             float64
	steps             int
	settled           bool
}

// solveByTableaux solves and delivers the problems of the batch. Each step of a problem
// waits for the last, so all of them take a step in turn, and the processor overlaps those.
func (w *worker) solveByTableaux() error {
	j, b := w.job, &w.batch
	b.guesses, w.listed = resize(b.guesses, b.count), resize(w.listed, b.count)
	open := w.listed
	for i := range open {
		open[i] = i
		w.beginGuess(&b.guesses[i], i)
	}
	for round := 0; round < exchangeLimit(j.atoms) && len(open) > 0; round++ {
		open = w.reviseGuesses(open)
		for _, i := range open {
			at := &b.guesses[i]
			multiplyShort(&at.y, &w.tableau(at.support).columns, &at.right, j.atoms)
		}
	}
	for i := range b.guesses {
		at := &b.guesses[i]
		if at.settled && b.signals[i].unit == 0 && w.tableau(at.support).safe && w.deliverGuess(at, i) {
			j.tellProgress()
		} else if err := w.solveFromBatch(i); err != nil {
			return err
		}
	}
	return nil
}

// beginGuess starts problem i from no atom or, for least squares, from all.
func (w *worker) beginGuess(at *guess, i int) {
	j := w.job
	var largest uint64 // magnitudes are in the order of their bits
	for l, g := range w.batch.g(i) {
		at.y[l], at.right[l] = g, g
		largest = max(largest, math.Float64bits(g)<<1)
	}
	at.support, at.steps, at.settled, at.scale = 0, 0, false, math.Float64frombits(largest>>1)
	if all := uint(1)<<j.atoms - 1; j.signFree() && w.tableau(all).safe {
		at.support, at.steps = all, j.atoms
		multiplyShort(&at.y, &w.tableau(all).columns, &at.right, j.atoms)
	}
}

// reviseGuesses drops from each guess the coefficients of the wrong sign, or else lets in
// its worst violator. It returns the guesses that have changed.
func (w *worker) reviseGuesses(open []int) []int {
	j, b := w.job, &w.batch
	lambda, doubt, signFree := j.opts.Lambda, max(j.aim, quickDoubt), j.signFree()
	changed := 0
	for _, i := range open {
		at := &b.guesses[i]
		negative, worst, slope := survey(at.y[:j.atoms], at.support, j.opts.NonNegative)
		switch wrong := (negative ^ at.negative) & at.support; {
		case wrong != 0 && !signFree:
			at.support &^= wrong
			for ; wrong != 0; wrong &= wrong - 1 {
				l := bits.TrailingZeros(wrong)
				at.right[l] = b.g(i)[l]
			}
		case slope-lambda > doubt*at.scale:
			bit := uint(1) << worst
			at.support, at.negative = at.support|bit, at.negative&^bit|bit&^negative
			at.right[worst] -= math.Copysign(lambda, at.y[worst])
			at.steps++
		default:
			at.settled = true
			continue
		}
		open[changed] = i
		changed++
	}
	return open[:changed]
}

// survey returns which entries of y are negative, and the atom off the support with the
// greatest slope, with that slope or 0, less a few ε. It works on the numbers' bits, since a
// branch on any of these would be mispredicted half the time.
func survey(y []float64, support uint, nonNegative bool) (negative, worst uint, slope float64) {
	const signBit, indexBits = math.MinInt64, tableauAtoms - 1
	var greatest, either int64
	if !nonNegative {
		either = signBit
	}
	for i := len(y) - 1; i >= 0; i-- {
		number := int64(math.Float64bits(y[i]))
		negative = negative<<1 | uint(uint64(number)>>63)
		outside := int64(support>>(i&indexBits)&1) - 1
		fall := ((number | either) ^ signBit) & outside
		greatest = max(greatest, (fall|indexBits)-int64(i))
	}
	return negative, uint(^greatest & indexBits), math.Float64frombits(uint64(greatest &^ indexBits))
}

// deliverGuess measures the code of problem i against H itself, refines it once if it must,
// and stores it if it is optimal and deliver would have no doubt of its figures. It reports
// whether it did.
func (w *worker) deliverGuess(at *guess, i int) bool {
	for range 2 {
		var m measured
		w.measureGuess(&m, at, w.batch.g(i))
		rounding := slopeMargin * epsilon * math.Sqrt(m.squares) * w.job.longest
		goal, tolerance := w.job.aim*at.scale, w.job.tolerance*at.scale
		if m.inside <= max(goal, rounding) {
			violation := max(m.inside, m.outside) + m.moved*w.job.longest
			optimal := m.outside <= goal && violation+rounding <= tolerance && m.moved*w.job.longest+rounding <= tolerance/4
			if optimal {
				w.storeGuess(&m, at, i, violation)
			}
			return optimal
		}
		var steps short
		multiplyShort(&steps, &w.tableau(at.support).columns, &m.errors, w.job.atoms)
		for l, step := range steps {
			at.y[l] += step
		}
	}
	return false
}

// measured describes a guess.
type measured struct {
	errors          short // of the optimality conditions on the support
	inside, outside float64
	objective       float64 // less ½‖b‖²
	squares         float64 // the squared magnitude
	moved, penalty  float64 // of the rounded code; see round
}

// measureGuess also sets w.terms to the rounded code. A breach of x ≥ 0 is an infinite violation.
func (w *worker) measureGuess(m *measured, at *guess, g []float64) {
	j, lambda := w.job, w.job.opts.Lambda
	var x, s short // s has the ridge
	for l, v := range at.y[:len(g)] {
		x[l] = v * float64(int(at.support>>l&1))
	}
	multiplyShort(&s, &w.tableaux.h, &x, len(g))
	terms, k := resize(w.terms, tableauAtoms), 0
	var inside, breach uint64 // as bits
	var objective, squares, moved, penalty float64
	for l, gl := range g {
		value, norm, member := x[l], j.norms[l], -uint64(at.support>>l&1)
		s[l] += gl
		miss := math.Float64bits(s[l]+math.Copysign(lambda, value)) & member
		m.errors[l], inside = math.Float64frombits(miss), max(inside, miss<<1)
		breach |= math.Float64bits(value) & member
		rounded := j.toType(value)
		objective += value*(s[l]+gl)/2 + lambda*math.Abs(value)
		squares += (value * norm) * (value * norm)
		moved += math.Abs(rounded-value) * norm
		penalty += lambda*math.Abs(rounded) + j.ridge*rounded*rounded/2
		terms[k] = term{l, rounded}
		if math.Float64bits(rounded)<<1 != 0 {
			k++
		}
	}
	w.terms = terms[:k]
	m.inside, m.objective, m.squares, m.moved, m.penalty = math.Float64frombits(inside>>1), objective, squares, moved, penalty
	_, worst, slope := survey(s[:len(g)], at.support, j.opts.NonNegative)
	if slope > 0 {
		m.outside = math.Abs(s[worst]) - lambda
	}
	if j.opts.NonNegative && breach>>63 != 0 {
		m.outside = math.Inf(1)
	}
}

// storeGuess writes the rounded code of problem i, as deliver does.
func (w *worker) storeGuess(m *measured, at *guess, i int, violation float64) {
	j, b := w.job, &w.batch
	energy := b.signals[i].energy
	squared := energy + 2*(m.objective-m.penalty)
	if squared < closeFit*(energy+m.squares) {
		w.problem.model, w.problem.signal = &j.model, b.signals[i]
		squared = w.residualEnergy(&w.problem, w.terms)
	}
	f := figures{objective: squared/2 + m.penalty, residual: math.Sqrt(squared)}
	if at.scale > 0 {
		f.violation = violation / at.scale
	}
	w.writer.write(b.signals[i].row, w.terms, 0, f, at.steps, true)
	if at.scale > w.lambdaMax {
		for _, g := range b.g(i) {
			w.lambdaMax = max(w.lambdaMax, slopeOf(g, j.opts.NonNegative))
		}
	}
}
