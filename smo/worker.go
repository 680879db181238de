package smo

import (
	"sync"

	"github.com/thresh/thresh/smo/internal/activeset"
	"github.com/thresh/thresh/smo/internal/bordering"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/descent"
	"github.com/thresh/thresh/smo/internal/hessian"
	"github.com/thresh/thresh/smo/internal/lockstep"
	"github.com/thresh/thresh/smo/internal/newton"
	"github.com/thresh/thresh/smo/internal/normal"
	"github.com/thresh/thresh/smo/internal/plain"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/smo/internal/qr"
	"github.com/thresh/thresh/smo/internal/tableau"
)

// worker is one goroutine of a call, and the host of its solvers.
type worker struct {
	job        *job
	model      qp.Model // the job's, with this workspace
	workspace  qp.Workspace
	batch      batch
	writer     writer
	lambdaMax  float64
	unobserved int

	situation situation
	running   int              // a row of the table of solvers
	answered  [solverCount]int // the problems that each has solved

	plain     plain.Solver
	normal    normal.Solver
	tableau   tableau.Solver
	bordering bordering.Solver
	lockstep  lockstep.Solver
	activeSet activeset.Solver
	descent   descent.Solver
	newton    newton.Solver
	qr        qr.Solver
}

var workerPool = sync.Pool{New: func() any { return new(worker) }}

// join makes the worker one of a job's.
func (w *worker) join(j *job) {
	w.job, w.model, w.normal.Equations = j, j.Model, j.equations
	w.model.Workspace, w.workspace.Host = &w.workspace, w
	w.workspace.H.Open(j.Source)
	w.writer, w.lambdaMax, w.unobserved = j.newWriter(), 0, 0
	clear(w.answered[:])
	w.tableau.Reset()
	w.lockstep.Reset()
}

// release returns the worker to the pool, holding nothing of the caller's.
func (w *worker) release() {
	w.job, w.writer, w.normal.Equations = nil, nil, nil
	w.model, w.situation, w.batch.Vectors = qp.Model{}, situation{}, data.Vectors{}
	w.workspace.H.Open(hessian.Source{})
	workerPool.Put(w)
}

// HandOver is qp.Host's.
func (w *worker) HandOver(p *qp.Problem, g qp.Growth) (solved bool, err error) {
	return w.passOn(p, situation{stage: whenDense, Growth: g})
}

// Deliver is qp.Host's.
func (w *worker) Deliver(p *qp.Problem, s qp.Solution) error {
	if p.Unsettled = false; p.MayBeInexact(&s) {
		p.Start, p.Steps = s.Terms, s.Iterations
		wasClose := p.Close
		if solved, err := w.passOn(p, situation{stage: whenInexact}); solved || err != nil {
			return err
		}
		p.Close = wasClose
	}
	f, converged, err := p.Finish(&s)
	if err != nil {
		return err
	}
	w.answered[w.running]++
	return w.store(p, &s, f, converged && !p.Unsettled)
}

func (w *worker) store(p *qp.Problem, s *qp.Solution, f qp.Figures, converged bool) (err error) {
	w.writer.write(p.Row, s.Terms, p.GUnit-p.HUnit, f, s.Iterations, converged)
	if j := w.job; j.review != nil {
		err = j.review(p, s.Terms)
	}
	w.job.tellProgress()
	return err
}
