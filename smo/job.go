package smo

import (
	"context"
	"fmt"
	"sync"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/hessian"
	"github.com/thresh/thresh/smo/internal/normal"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// job is one call: many problems with one H. A problem's answer does not depend
// on the worker or the batch that it falls to.
type job struct {
	qp.Model
	hessian.Source
	ctx        context.Context
	signals    int
	missing    bool         // a NaN is an entry that was not observed
	complete   int          // the signals without one
	squares    data.Vectors // of the atoms' entries, if there are other signals
	precompute bool
	equations  *normal.Equations

	newWriter func() writer
	review    reviewer // or nil
	progress  func(done, total int)

	workers []*worker
	mutex   sync.Mutex
	done    int
}

// reviewer sees each code, with its terms in order.
type reviewer func(p *qp.Problem, terms []qp.Term) error

func newJob[T vec.Float](ctx context.Context, input data.Vectors, what string, atoms int, opts *Options) (*job, error) {
	o, err := opts.checked()
	if err != nil {
		return nil, err
	}
	j := &job{ctx: ctx, Source: hessian.Source{Ctx: ctx, Atoms: atoms}, progress: o.Progress}
	j.signals, j.complete, j.missing = input.Count, input.Count, o.Missing
	j.Model = qp.Model{
		Ctx: ctx, Fused: active.Fused[float64](), Input: input, What: what,
		Opts: o.settings(), Limit: o.iterationLimit(atoms), Memory: defaultMemory / 2, Single: kernel.Size[T]() == 4,
	}
	return j, nil
}

// run solves every problem.
func run[T vec.Float](j *job) (*Codes[T], error) {
	codes := newCodes[T](j.signals, j.Atoms)
	j.newWriter = codes.newWriter
	err := j.ctx.Err()
	if err == nil && j.signals > 0 {
		err = j.solveAll()
	}
	if err != nil {
		return nil, err // the workers may be in any state, so they are not used again
	}
	for _, w := range j.workers {
		w.writer.flush()
		codes.unobserved += w.unobserved
		codes.lambdaMax = max(codes.lambdaMax, w.lambdaMax)
		for row, count := range w.answered {
			codes.answered[row] += count
		}
		w.release()
	}
	return codes, nil
}

func (j *job) solveAll() (err error) {
	j.addWorkers(1)
	first := j.workers[0]
	j.Workspace = &first.workspace // for the work before the batches
	j.H.Open(j.Source)
	if j.missing {
		j.countComplete()
	}
	if err := j.checkInput(); err != nil {
		return err
	}
	if j.linearInSignal() {
		if err := j.chooseGram(true); err != nil {
			return err
		}
		j.H.Open(j.Source)
		if j.equations, err = normal.Factor(&j.Model); err != nil {
			return err
		}
	}
	if j.equations == nil && j.Gram.Data == nil {
		if err := j.chooseGram(false); err != nil {
			return err
		}
	}
	j.H.Open(j.Source)
	workers, size := j.planBatches()
	// A solver's lists of atoms grow uncounted.
	if err := memory.Check("smo: the work", 128*float64(j.Atoms)*float64(workers)); err != nil {
		return err
	}
	j.Memory /= int64(workers)
	first.join(j)
	j.addWorkers(workers)
	return data.Spread(workers, (j.signals+size-1)/size, func(worker, task int) error {
		if err := j.ctx.Err(); err != nil {
			return err
		}
		return j.workers[worker].solveBatch(task*size, min(size, j.signals-task*size))
	})
}

// checkInput reports a NaN or an infinity before the work starts. With few atoms
// that pass would cost a good part of the work, whose batches report them anyway.
func (j *job) checkInput() error {
	const fewAtoms = 256
	for row := 0; row < j.signals && j.Atoms > fewAtoms; row++ {
		if _, energy := j.Input.Measure(j.Piece[:], row); !data.Finite(energy) {
			return j.notFinite(row)
		}
	}
	return nil
}

// notFinite returns the error for a row of the input that has a NaN or an infinity.
func (j *job) notFinite(row int) error {
	values := data.Make[float64](j.Input.Length)
	j.Input.Read(values, row, 0)
	return fault.Finite("smo", fmt.Sprintf("%s %d", j.What, row), values)
}

// addWorkers makes sure that there are so many workers.
func (j *job) addWorkers(count int) {
	for len(j.workers) < count {
		w := workerPool.Get().(*worker)
		w.join(j)
		j.workers = append(j.workers, w)
	}
}

// tellProgress counts a finished signal.
func (j *job) tellProgress() {
	if j.progress == nil {
		return
	}
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.done++
	j.progress(j.done, j.signals)
}
