// Package normal solves least squares and ridge regression by the normal equations. One factor
// serves every signal, so a batch is a few matrix products.
package normal

import (
	"cmp"
	"math"

	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// refinements is the most steps of iterative refinement. Each gains five digits or more.
const refinements = 2

// Solver leaves the problems whose codes fail their check.
type Solver struct {
	Equations *Equations

	problems, left                     []*qp.Problem
	codes, gradients, steps, residuals data.Matrix // a row for each problem
	terms                              []qp.Term
}

func (d *Solver) Solve(problems []*qp.Problem) ([]*qp.Problem, error) {
	m, e := problems[0].Model, d.Equations
	d.problems, d.left = problems, d.left[:0]
	d.codes = data.Reshape(d.codes, len(problems), len(e.Atoms))
	open := make([]int, len(problems)) // those that are neither delivered nor left
	for i := range open {
		open[i] = i
	}
	var err error
	if e.Dual {
		open, err = d.solveDual(open)
	} else {
		for i, p := range problems {
			for l, atom := range e.Atoms {
				d.codes.Row(i)[l] = -p.G[atom]
			}
		}
		e.Solve(m, d.codes)
	}
	for pass := 0; err == nil && len(open) > 0; pass++ {
		open, err = d.checkBatch(open, pass+1)
		if len(open) > 0 {
			e.Solve(m, d.steps)
			for _, i := range open {
				vec.Axpy(d.codes.Row(i), -1, d.steps.Row(i), d.codes.Row(i))
			}
		}
	}
	return d.left, cmp.Or(err, m.Ctx.Err())
}

// solveDual sets the codes to uAᵀ, where uK = b. The gradient is then A(uK − b)ᵀ, so
// it has a bound that needs no further pass over the atoms. It delivers the codes that
// this bound shows to be good, and returns the other problems.
func (d *Solver) solveDual(open []int) ([]int, error) {
	m, e := d.problems[0].Model, d.Equations
	d.readSignals()
	d.steps = data.Reshape(d.steps, d.residuals.Rows, d.residuals.Cols)
	u := d.steps
	copy(u.Data, d.residuals.Data)
	e.Factor.Solve(u)
	m.H.MultiplyRows(d.codes, u, m.H.Dictionary.All())
	vec.AddMul(d.residuals, -1, u, e.k)
	remaining := open[:0]
	for _, i := range open {
		p, miss := d.problems[i], d.residuals.Row(i)
		rounding := qp.Epsilon * e.trace * math.Sqrt(vec.Dot(u.Row(i), u.Row(i))) // in K and in the code
		bound := (math.Sqrt(vec.Dot(miss, miss)) + rounding) * math.Sqrt(m.H.Dictionary.LargestDiagonal)
		if !(bound <= p.DenseGoal()) {
			remaining = append(remaining, i)
			continue
		}
		vec.Axpy(miss, m.Ridge, u.Row(i), miss) // b − xA
		d.terms = qp.NonZeroTerms(d.terms, d.codes.Row(i))
		if err := p.Deliver(p, qp.Solution{Terms: d.terms, Quadratic: (vec.Dot(miss, miss) - p.Energy) / 2, Violation: bound, Iterations: 1}); err != nil {
			return nil, err
		}
	}
	return remaining, nil
}

// readSignals sets the residuals to the batch's signals.
func (d *Solver) readSignals() {
	d.residuals = data.Reshape(d.residuals, len(d.problems), d.problems[0].Input.Length)
	for i, p := range d.problems {
		p.Input.ReadScaled(d.residuals.Row(i), p.Row, 0, p.Scaling)
	}
}

// checkBatch delivers those of the open problems whose codes are good, and leaves the
// hopeless ones. It returns the rest, with their errors in steps.
func (d *Solver) checkBatch(open []int, solves int) ([]int, error) {
	m, e := d.problems[0].Model, d.Equations
	d.batchGradients(open)
	d.steps = data.Reshape(d.steps, len(d.problems), len(e.Atoms))
	clear(d.steps.Data)
	remaining := open[:0]
	for _, i := range open {
		p, s := d.problems[i], d.gradients.Row(i)
		d.terms = data.Resize(d.terms, len(e.Atoms))
		for l, value := range d.codes.Row(i) {
			d.terms[l] = qp.Term{Atom: e.Atoms[l], Value: value}
		}
		result := qp.Solution{Terms: d.terms, Quadratic: p.Quadratic(d.terms, s), Iterations: solves}
		if e.checksByResidual(m) {
			result.Residual = d.residuals.Row(i)
			result.Quadratic = (vec.Dot(result.Residual, result.Residual) - p.Energy) / 2
		}
		inside, outside := p.Violations(d.terms, s, d.steps.Row(i))
		result.Violation = max(inside, outside)
		magnitude := p.Magnitude(d.terms)
		rounding := qp.SlopeMargin * qp.Epsilon * magnitude * p.Longest
		var err error
		switch {
		case p.LostInRounding(magnitude, result.Quadratic+p.Penalty(d.terms)):
			d.left = append(d.left, p)
		case inside > max(p.DenseGoal(), rounding) && solves <= refinements && solves < p.Limit:
			remaining = append(remaining, i)
		// The gradient on a dependent atom is a modest combination of the errors on the others.
		case result.Violation <= p.Tolerance*p.Scale && outside <= min(p.DenseGoal(), p.Goal+64*(inside+rounding)):
			err = p.Deliver(p, result)
		default:
			d.left = append(d.left, p)
		}
		if err != nil {
			return nil, err
		}
	}
	return remaining, nil
}

// batchGradients sets the gradients to Hx + g for the batch's codes. It first clears
// coefficients that are only rounding, so that a signal that is an atom gets just that.
func (d *Solver) batchGradients(open []int) {
	m, e := d.problems[0].Model, d.Equations
	for _, i := range open {
		e.clearRounding(d.codes.Row(i), m.Norms)
	}
	d.gradients = data.Reshape(d.gradients, len(d.problems), m.H.Atoms)
	if e.checksByResidual(m) {
		d.readSignals()
		m.H.AddCombinations(d.residuals, -1, d.codes, e.Selected(m.H.Dictionary))
		m.H.MultiplyRows(d.gradients, d.residuals, m.H.Dictionary.All())
		vec.Scale(d.gradients.Data, -1, d.gradients.Data)
		return
	}
	for i, p := range d.problems {
		copy(d.gradients.Row(i), p.G)
	}
	rows := data.Dense(m.H.Gram)
	selected := rows.Span(0, m.H.Atoms)
	if len(e.Atoms) < m.H.Atoms {
		selected = rows.Only(e.Atoms)
	}
	m.H.AddCombinations(d.gradients, 1, d.codes, selected)
}

// clearRounding zeroes the terms that are within a few roundings of the largest.
func (e *Equations) clearRounding(code, norms []float64) {
	var largest float64
	for l, atom := range e.Atoms {
		if size := math.Abs(code[l]) * norms[atom]; size > largest {
			largest = size
		}
	}
	for l, atom := range e.Atoms {
		if math.Abs(code[l])*norms[atom] <= 16*qp.Epsilon*largest {
			code[l] = 0
		}
	}
}
