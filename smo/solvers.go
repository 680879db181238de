package smo

import (
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/smo/internal/tableau"
)

// solvers says which solver a problem gets: the first whose row suits it, and the next such
// if that one leaves it. Whichever answers, the code meets the same conditions of optimality.
var solvers = [solverCount]struct {
	name  string
	of    func(*worker) qp.Solver
	suits func(*situation) bool
}{
	{"plain", func(w *worker) qp.Solver { return &w.plain }, func(s *situation) bool {
		return s.stage == atStart && s.Opts.Plain
	}},
	{"normal", func(w *worker) qp.Solver { return &w.normal }, func(s *situation) bool {
		return s.stage == atStart && s.factored && s.Observed == nil // see linearInSignal
	}},
	{"tableau", func(w *worker) qp.Solver { return &w.tableau }, func(s *situation) bool {
		return s.stage == atStart && s.H.Atoms <= tableau.MostAtoms && s.hasGram() && s.H.Linear() && !s.Opts.Pursuit() && s.RidgeUnit == 0
	}},
	{"bordering", func(w *worker) qp.Solver { return &w.bordering }, func(s *situation) bool {
		return s.stage == atStart && s.TakesAllAtoms() && (s.hasGram() || rowsOnDemand(s.Model)) && !s.Opts.SumToOne && s.RidgeUnit == 0
	}},
	{"descent", func(w *worker) qp.Solver { return &w.descent }, func(s *situation) bool {
		switch {
		case s.Opts.SumToOne || s.Opts.Pursuit() || s.Observed != nil || s.RidgeUnit != 0:
			return false
		case inLockstep(s.Model) && s.H.Dictionary.IsSparse(): // most pairs of atoms are orthogonal
			return s.stage == atStart
		}
		return s.stage == whenDense && s.Orthogonal && s.Violators >= s.Support && !s.again && (s.H.Linear() || s.hasGram())
	}},
	{"lockstep", func(w *worker) qp.Solver { return &w.lockstep }, func(s *situation) bool {
		return s.stage == atStart && inLockstep(s.Model)
	}},
	{"activeset", func(w *worker) qp.Solver { return &w.activeSet }, func(s *situation) bool {
		return s.stage == atStart
	}},
	{"newton", func(w *worker) qp.Solver { return &w.newton }, func(s *situation) bool {
		const large = 192 // the order from which blocked factorizations run at full speed
		growing := 2*s.Violators >= s.Support && (s.Support >= large || s.PrefersDual(s.Support))
		// Nearly orthogonal atoms keep their violations, so the code will be dense.
		return s.stage == whenDense && (growing || s.Orthogonal && s.Violators >= 2*large && s.Ridge > 0)
	}},
	{"qr", func(w *worker) qp.Solver { return &w.qr }, func(s *situation) bool {
		return s.stage == whenInexact && !s.again
	}},
}

const solverCount = 9

// A stage is when a solver is sought.
type stage int

const (
	atStart     stage = iota
	whenDense         // an active set offers its problem
	whenInexact       // see qp.Problem.MayBeInexact
)

// situation is what the table goes by.
type situation struct {
	*qp.Model
	factored bool // the call has the factor of its normal equations
	stage    stage
	qp.Growth
	again bool // this solver has left the problem before
}

func (s *situation) hasGram() bool { return s.H.Gram.Data != nil }

// linearInSignal reports whether the call tries to factor its normal equations: without λ or a
// constraint, one factor serves every signal.
func (j *job) linearInSignal() bool {
	const fewAtoms = 16 // which other solvers take in microseconds
	if d := j.Dictionary; j.Linear() && d.IsSparse() {
		if order := float64(min(d.Count, d.Length)); order*order > max(1<<22, 8*d.Stored()) {
			return false // the factor would be dense
		}
	}
	return j.SignFree() && !j.Opts.Pursuit() && !j.Opts.Plain && j.Atoms > fewAtoms && j.RidgeUnit == 0 && j.complete > 0
}

// inLockstep reports whether gradients are products of the atoms with residuals.
func inLockstep(m *qp.Model) bool { return m.H.Linear() && m.H.Gram.Data == nil && !m.Opts.Plain }

// rowsOnDemand reports whether the atoms stay in the second-level cache, so that a row of H
// can be computed at each step. Lockstep is faster for a few signals of the lasso, but would not
// give them the bits that they have in a larger call.
func rowsOnDemand(m *qp.Model) bool {
	return m.H.Linear() && m.H.Atoms <= qp.SmallDictionary && m.H.Dictionary.Stored() <= 1<<17
}

// solve passes problems down the table, and returns those that are left.
func (w *worker) solve(open []*qp.Problem, s situation) (_ []*qp.Problem, err error) {
	defer func(row int) { w.running = row }(w.running)
	for row := 0; row < len(solvers) && len(open) > 0 && err == nil; row++ {
		s.Model, s.factored, s.again = open[0].Model, w.job.equations != nil, open[0].Tried>>row&1 == 1
		if w.situation = s; solvers[row].suits(&w.situation) {
			if s.stage != atStart {
				open[0].Tried |= 1 << row
			}
			w.running = row
			open, err = solvers[row].of(w).Solve(open)
		}
	}
	return open, err
}

// passOn gives one problem to the solvers of a later stage, and reports whether one has solved it.
func (w *worker) passOn(p *qp.Problem, s situation) (solved bool, err error) {
	left, err := w.solve([]*qp.Problem{p}, s)
	return len(left) == 0 && err == nil, err
}
