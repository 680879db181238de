package smo

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// normalEquations solves least squares and plain ridge regression. Without λ or a
// constraint a code is linear in its signal, so one factor serves every signal and a
// batch is a few matrix products. A code that fails its check goes to the active set.
type normalEquations struct {
	system
	k     matrix  // in the dual form, AᵀA + ridge·I
	trace float64 // of H
}

// solvesAtOnce reports whether the call tries the normal equations. A limit on the
// steps that could bind is left to the active set, which counts them.
func (j *job) solvesAtOnce() bool {
	const fewAtoms = 16 // which the active set takes in microseconds
	return j.signFree() && !j.opts.pursuit() && j.opts.Method == ActiveSet &&
		j.atoms > fewAtoms && j.limit >= j.atoms && j.ridgeUnit == 0
}

// factorOnce returns the normal equations, or nil if they have no safe factor.
func (j *job) factorOnce() (*normalEquations, error) {
	w, e := j.workers[0], new(normalEquations)
	for atom, d := range j.diagonal {
		e.atoms, e.trace = append(e.atoms, atom), e.trace+d
	}
	leastPivot := leastRelativePivot
	if j.roundedH {
		leastPivot = math.Sqrt(singleEpsilon) // smaller ones need the care of shouldRetry
	}
	if j.prefersDual(j.atoms) {
		e.dual, e.k = true, vec.NewMatrix[float64](j.input.length, j.input.length, nil)
		w.addOuterProducts(e.k, 1, j.dictionary.all())
		ok := e.factorize(e.k.Clone(), j.ridge, leastPivot)
		for i := range e.k.Rows {
			e.k.Row(i)[i] += j.ridge
			for l, v := range e.k.Row(i)[:i] {
				e.k.Row(l)[i] = v
			}
		}
		if ok {
			return e, nil
		}
	} else if !j.linear() || j.atoms <= j.input.length {
		if ok, err := e.factorPrimal(w, leastPivot); ok || err != nil {
			return e, err
		}
	}
	if j.ridge > 0 || !j.convex {
		return nil, nil
	}
	atoms, err := w.independentAtoms()
	if err != nil || len(atoms) == 0 {
		return nil, err
	}
	if len(atoms) == j.atoms { // they failed in the dictionary's order
		return nil, nil
	}
	e.atoms = atoms
	if ok, err := e.factorPrimal(w, leastPivot); ok || err != nil {
		return e, err
	}
	return nil, nil
}

func (e *normalEquations) factorPrimal(w *worker, leastPivot float64) (bool, error) {
	h := reshape(matrix{}, len(e.atoms), len(e.atoms))
	if err := w.lowerEntries(h, e.atoms); err != nil {
		return false, err
	}
	return e.factorize(h, w.job.ridge, leastPivot), nil
}

// checksByResidual reports whether gradients come from the residuals and not from H:
// if there is no H, or if the atoms are so many that the fits will be close.
func (e *normalEquations) checksByResidual(j *job) bool {
	return j.linear() && (j.gram.Data == nil || 8*len(e.atoms) > 7*j.input.length)
}

// rowBytes returns the memory of one signal in a batch.
func (e *normalEquations) rowBytes(j *job) int64 {
	if e.checksByResidual(j) {
		return 8 * int64(4*j.atoms+3*j.input.length)
	}
	return 8 * int64(4*j.atoms+pieceLength)
}

// refinements is the most steps of iterative refinement. Each gains five digits or more.
const refinements = 2

// solveAtOnce solves and delivers the problems of the batch.
func (w *worker) solveAtOnce() error {
	j, b, e, d := w.job, &w.batch, w.job.normal, &w.dense
	b.problems = resize(b.problems, b.count)
	d.codes = reshape(d.codes, b.count, len(e.atoms))
	var open []int // the problems that are not delivered yet
	for i := range b.count {
		if err := w.poseFromBatch(&b.problems[i], i); err != nil {
			return err
		}
		open = append(open, i)
	}
	var err error
	if e.dual {
		open, err = w.solveDual(open)
	} else {
		for i := range b.count {
			for l, atom := range e.atoms {
				d.codes.Row(i)[l] = -b.problems[i].g[atom]
			}
		}
		e.solve(w, d.codes)
	}
	for pass := 0; err == nil && len(open) > 0; pass++ {
		open, err = w.checkBatch(open, pass == refinements)
		if len(open) > 0 {
			e.solve(w, d.steps)
			for _, i := range open {
				vec.Axpy(d.codes.Row(i), -1, d.steps.Row(i), d.codes.Row(i))
			}
		}
	}
	if err != nil {
		return err
	}
	return j.ctx.Err()
}

// solveDual sets the codes to uAᵀ, where uK = b. The gradient is then A(uK − b)ᵀ, so
// it has a bound that needs no further pass over the atoms. It delivers the codes that
// this bound shows to be good, and returns the other problems.
func (w *worker) solveDual(open []int) ([]int, error) {
	j, b, e, d := w.job, &w.batch, w.job.normal, &w.dense
	w.readSignals()
	u := d.residuals.Clone()
	e.factor.Solve(u)
	w.multiplyRows(d.codes, u, j.dictionary.all())
	vec.AddMul(d.residuals, -1, u, e.k)
	remaining := open[:0]
	for _, i := range open {
		p, miss := &b.problems[i], d.residuals.Row(i)
		rounding := epsilon * e.trace * math.Sqrt(vec.Dot(u.Row(i), u.Row(i))) // in K and in the code
		bound := (math.Sqrt(vec.Dot(miss, miss)) + rounding) * math.Sqrt(j.dictionary.largestDiagonal)
		if !(bound <= p.denseGoal()) {
			remaining = append(remaining, i)
			continue
		}
		vec.Axpy(miss, j.ridge, u.Row(i), miss) // b − xA
		w.terms = nonZeroTerms(w.terms, d.codes.Row(i))
		if err := w.deliver(p, solution{terms: w.terms, quadratic: (vec.Dot(miss, miss) - p.energy) / 2, violation: bound, iterations: len(w.terms)}); err != nil {
			return nil, err
		}
	}
	return remaining, nil
}

// readSignals sets the residuals to the batch's signals.
func (w *worker) readSignals() {
	b, d := &w.batch, &w.dense
	d.residuals = reshape(d.residuals, b.count, b.length)
	for i := range b.count {
		b.read(d.residuals.Row(i), b.first+i, 0)
	}
}

// checkBatch delivers those of the open problems whose codes are good, and hands the
// hopeless ones to the active set. It returns the rest, with their errors in steps.
func (w *worker) checkBatch(open []int, last bool) ([]int, error) {
	j, b, e, d := w.job, &w.batch, w.job.normal, &w.dense
	w.batchGradients(open)
	d.steps = reshape(d.steps, b.count, len(e.atoms))
	clear(d.steps.Data)
	remaining := open[:0]
	for _, i := range open {
		p, s := &b.problems[i], d.gradients.Row(i)
		w.terms = resize(w.terms, len(e.atoms))
		for l, value := range d.codes.Row(i) {
			w.terms[l] = term{e.atoms[l], value}
		}
		result := solution{terms: w.terms, quadratic: p.quadratic(w.terms, s), iterations: len(w.terms)}
		if e.checksByResidual(j) {
			result.residual = d.residuals.Row(i)
			result.quadratic = (vec.Dot(result.residual, result.residual) - p.energy) / 2
		}
		inside, outside := p.violations(w.terms, s, d.steps.Row(i))
		result.violation = max(inside, outside)
		magnitude := p.magnitude(w.terms)
		rounding := slopeMargin * epsilon * magnitude * p.longest
		var err error
		switch {
		case p.drowns(magnitude, result.quadratic+p.penalty(w.terms)):
			err = w.solveAndDeliver(p)
		case inside > max(p.denseGoal(), rounding) && !last:
			remaining = append(remaining, i)
		// The gradient on a dependent atom is a modest combination of the errors on the others.
		case result.violation <= p.tolerance*p.scale && outside <= min(p.denseGoal(), p.goal+64*(inside+rounding)):
			err = w.deliver(p, result)
		default:
			err = w.solveAndDeliver(p)
		}
		if err != nil {
			return nil, err
		}
	}
	return remaining, nil
}

// batchGradients sets the gradients to Hx + g for the batch's codes. It first clears
// coefficients that are only rounding, so that a signal that is an atom gets just that.
func (w *worker) batchGradients(open []int) {
	j, b, e, d := w.job, &w.batch, w.job.normal, &w.dense
	for _, i := range open {
		e.clearRounding(d.codes.Row(i), j.norms)
	}
	d.gradients = reshape(d.gradients, b.count, j.atoms)
	if e.checksByResidual(j) {
		w.readSignals()
		w.addCombinations(d.residuals, -1, d.codes, e.selected(j.dictionary))
		w.multiplyRows(d.gradients, d.residuals, j.dictionary.all())
		vec.Scale(d.gradients.Data, -1, d.gradients.Data)
		return
	}
	copy(d.gradients.Data, b.products.Data)
	rows := newVectors(&denseTable[float64]{j.gram})
	selected := rows.span(0, j.atoms)
	if len(e.atoms) < j.atoms {
		selected = rows.only(e.atoms)
	}
	w.addCombinations(d.gradients, 1, d.codes, selected)
}

// clearRounding zeroes the terms that are within a few roundings of the largest.
func (e *normalEquations) clearRounding(code, norms []float64) {
	var largest float64
	for l, atom := range e.atoms {
		if size := math.Abs(code[l]) * norms[atom]; size > largest {
			largest = size
		}
	}
	for l, atom := range e.atoms {
		if math.Abs(code[l])*norms[atom] <= 16*epsilon*largest {
			code[l] = 0
		}
	}
}
