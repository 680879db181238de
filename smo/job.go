package smo

import (
	"context"
	"fmt"
	"sync"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// job is one call: many problems with one H. A problem's answer does not depend
// on the worker or the batch that it falls to.
type job struct {
	model
	input          vectors // a signal in each row, or in Solve a g
	what           string  // names a row of the input
	signals, atoms int
	dictionary     *dictionary // nil in Solve
	given          vectors     // the rows of H in Solve
	gram           matrix      // the whole of H, if the call has it
	normal         *normalEquations
	memory         int64 // for working space

	newWriter func() writer
	review    reviewer // or nil

	workers []*worker
	mutex   sync.Mutex
	done    int
}

// reviewer sees each code, with its terms in order.
type reviewer func(w *worker, p *problem, terms []term) error

// worker is the scratch space of one goroutine.
type worker struct {
	job       *job
	writer    writer
	lambdaMax float64
	stepwise  int // the problems of this job that it has solved on their own

	multiplier
	batch     batch
	problem   problem
	set       workingSet
	quick     quickSet
	tableaux  tableaux
	shortlist shortlist
	dense     denseScratch
	block     matrix // of H
	listed    []int  // atoms

	fresh      matrix // the rows of H that were computed last
	freshAtoms []int
	holding    bool // the read lock of the dictionary's rows

	x, s             []float64 // one for each atom
	terms            []term
	errors, weights  []float64 // one for each term
	starts           []int
	atom             []float64 // whole
	piece, atomPiece [pieceLength]float64
}

var workerPool = sync.Pool{New: func() any { return new(worker) }}

// workerGrain is the number of multiplications that pay for a goroutine.
const workerGrain = 1 << 21

func newJob[T vec.Float](ctx context.Context, input table, what string, atoms int, opts *Options) (*job, error) {
	o, err := opts.checked()
	if err != nil {
		return nil, err
	}
	j := &job{input: newVectors(input), what: what, atoms: atoms, memory: defaultMemory / 2}
	j.signals, _ = input.dims()
	j.model = model{
		ctx: ctx, fused: active.Fused[float64](),
		opts: o, limit: o.iterationLimit(atoms), single: kernel.Size[T]() == 4,
	}
	return j, nil
}

// linear reports whether H and g are inner products of atoms and signals.
func (j *job) linear() bool { return j.dictionary != nil && j.dictionary.kernel.linear() }

// run solves every problem.
func run[T vec.Float](j *job) (*Codes[T], error) {
	defer j.releaseWorkers()
	codes := newCodes[T](j.signals, j.atoms)
	j.newWriter = codes.newWriter
	err := j.ctx.Err()
	if err == nil && j.signals > 0 {
		err = j.solveAll()
	}
	if err != nil {
		return nil, err
	}
	for _, w := range j.workers {
		w.writer.flush()
		codes.lambdaMax = max(codes.lambdaMax, w.lambdaMax)
	}
	return codes, nil
}

func (j *job) solveAll() error {
	if err := j.checkInput(); err != nil {
		return err
	}
	if j.solvesAtOnce() {
		if err := j.chooseGram(true); err != nil {
			return err
		}
		normal, err := j.factorOnce()
		if err != nil {
			return err
		}
		j.normal = normal
	}
	if j.normal == nil && j.gram.Data == nil {
		if err := j.chooseGram(false); err != nil {
			return err
		}
		if j.linear() && j.gram.Data == nil && j.opts.Method == ActiveSet {
			return j.solveInLockstep()
		}
	}
	return j.solveInBatches()
}

// checkInput reports a NaN or an infinity before the work starts. With few atoms
// that pass would cost a good part of the work, whose batches report them anyway.
func (j *job) checkInput() error {
	const fewAtoms = 256
	j.addWorkers(1)
	for row := 0; row < j.signals && j.atoms > fewAtoms; row++ {
		if _, energy := j.input.measure(j.workers[0].piece[:], row); !finite(energy) {
			return j.notFinite(row)
		}
	}
	return nil
}

// notFinite returns the error for a row of the input that has a NaN or an infinity.
func (j *job) notFinite(row int) error {
	values := make([]float64, j.input.length)
	j.input.read(values, row, 0)
	return fault.Finite("smo", fmt.Sprintf("%s %d", j.what, row), values)
}

// workersFor returns how many goroutines so many multiplications can use.
func (j *job) workersFor(work float64) int {
	return parallel.Workers(int(min(work, 1<<30)), workerGrain)
}

// addWorkers makes sure that there are so many workers.
func (j *job) addWorkers(count int) {
	for len(j.workers) < count {
		w := workerPool.Get().(*worker)
		w.job, w.writer, w.lambdaMax, w.freshAtoms = j, j.newWriter(), 0, w.freshAtoms[:0]
		w.stepwise = 0
		clear(w.tableaux.known[:])
		j.workers = append(j.workers, w)
	}
}

// releaseWorkers returns the workers to the pool, holding nothing of the caller's.
func (j *job) releaseWorkers() {
	for _, w := range j.workers {
		w.job, w.writer = nil, nil
		w.problem, w.set.h = problem{}, matrix{}
		w.batch.vectors = vectors{}
		clear(w.batch.problems[:cap(w.batch.problems)])
		workerPool.Put(w)
	}
}

// spread runs tasks on workers, and returns the error of the first that fails.
func (j *job) spread(workers, tasks int, do func(w *worker, task int) error) error {
	j.addWorkers(min(workers, tasks))
	var first struct {
		sync.Mutex
		task int
		err  error
	}
	first.task = tasks
	parallel.For(workers, tasks, func(worker, task int) {
		first.Lock()
		needless := task > first.task
		first.Unlock()
		if needless {
			return
		}
		if err := do(j.workers[worker], task); err != nil {
			first.Lock()
			defer first.Unlock()
			if task < first.task {
				first.task, first.err = task, err
			}
		}
	})
	return first.err
}

// placed adds the row of the input to a solver's error.
func (j *job) placed(err error, row int) error {
	if err == errCurvature || err == errUnbounded || err == errOverflow {
		return fault.At(err, fmt.Sprintf("smo: %s %d: %v", j.what, row, err), fault.Places{j.what: row})
	}
	return err
}

// tellProgress counts a finished signal.
func (j *job) tellProgress() {
	if j.opts.Progress == nil {
		return
	}
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.done++
	j.opts.Progress(j.done, j.signals)
}
