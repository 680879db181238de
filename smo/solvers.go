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
		return s.stage == atStart && s.equations != nil // see linearInSignal
	}},
	{"tableau", func(w *worker) qp.Solver { return &w.tableau }, func(s *situation) bool {
		return s.stage == atStart && s.Atoms <= tableau.MostAtoms && s.Gram.Data != nil && s.Linear() && !s.Opts.Pursuit() && s.RidgeUnit == 0
	}},
	{"bordering", func(w *worker) qp.Solver { return &w.bordering }, func(s *situation) bool {
		return s.stage == atStart && s.TakesAllAtoms() && s.Gram.Data != nil && !s.Opts.SumToOne && s.RidgeUnit == 0
	}},
	{"lockstep", func(w *worker) qp.Solver { return &w.lockstep }, func(s *situation) bool {
		return s.stage == atStart && s.inLockstep()
	}},
	{"activeset", func(w *worker) qp.Solver { return &w.activeSet }, func(s *situation) bool {
		return s.stage == atStart
	}},
	{"descent", func(w *worker) qp.Solver { return &w.descent }, func(s *situation) bool {
		return s.stage == whenDense && s.Orthogonal && s.Violators >= s.Support && !s.again &&
			!s.Opts.SumToOne && (s.Linear() || s.Gram.Data != nil)
	}},
	{"newton", func(w *worker) qp.Solver { return &w.newton }, func(s *situation) bool {
		const large = 192 // the order from which blocked factorizations run at full speed
		growing := 2*s.Violators >= s.Support && (s.Support >= large || s.PrefersDual(s.Support))
		// Nearly orthogonal atoms keep their violations, so the code will be dense.
		return s.stage == whenDense && (growing || s.Orthogonal && s.Violators >= 2*large && s.Ridge > 0)
	}},
}

const solverCount = 8

// A stage is when a solver is sought.
type stage int

const (
	atStart   stage = iota
	whenDense       // an active set offers its problem
)

// situation is what the table goes by.
type situation struct {
	*job
	stage stage
	qp.Growth
	again bool // this solver has left the problem before
}

// linearInSignal reports whether the call tries to factor its normal equations: without λ or a
// constraint, one factor serves every signal.
func (j *job) linearInSignal() bool {
	const fewAtoms = 16 // which other solvers take in microseconds
	return j.SignFree() && !j.Opts.Pursuit() && !j.Opts.Plain && j.Atoms > fewAtoms && j.RidgeUnit == 0
}

// inLockstep reports whether gradients are products of the atoms with residuals.
func (j *job) inLockstep() bool { return j.Linear() && j.Gram.Data == nil && !j.Opts.Plain }

// solve passes problems down the table, and returns those that are left.
func (w *worker) solve(open []*qp.Problem, s situation) (_ []*qp.Problem, err error) {
	defer func(row int) { w.running = row }(w.running)
	for row := 0; row < len(solvers) && len(open) > 0 && err == nil; row++ {
		s.job, s.again = w.job, open[0].Tried>>row&1 == 1
		if w.situation = s; solvers[row].suits(&w.situation) {
			open[0].Tried |= 1 << row
			w.running = row
			open, err = solvers[row].of(w).Solve(open)
		}
	}
	return open, err
}

func (w *worker) HandOver(p *qp.Problem, g qp.Growth) (solved bool, err error) {
	left, err := w.solve([]*qp.Problem{p}, situation{stage: whenDense, Growth: g})
	return len(left) == 0 && err == nil, err
}
