package smo

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// job is one call: many problems with one H. A problem's answer does not depend
// on the worker or the batch that it falls to.
type job[T vec.Float] struct {
	model[T]
	input  vec.Matrix[T]   // a signal in each row, or without a coder a g
	what   string          // names a row of the input
	coder  *Coder[T]       // nil in Solve
	gram   kernel.Block[T] // the whole of H, if the call has it
	memory int64           // for working space
	codes  *Codes[T]
	// review, if not nil, sees each solution, with its terms in order.
	review func(w *worker[T], p *problem[T], terms []term) error

	workers []*worker[T]
	mutex   sync.Mutex
	done    int
}

// worker is the scratch space of one goroutine.
type worker[T vec.Float] struct {
	job *job[T]
	multiplier[T]
	problem   problem[T]
	set       workingSet[T]
	shortlist shortlist[T]
	spare     kernel.Block[T] // the next h of a working set

	signals  []signal
	prepared vectors[T]
	products kernel.Block[T] // of a batch of signals with the atoms

	fresh      kernel.Block[T] // the rows of H that were computed last
	freshAtoms []int
	holding    bool // the read lock of the coder's rows

	x, s, coef   []T
	index, start []int
	terms        []term
	indices      arena[int]
	values       arena[T]
}

var workerPool kernel.Pool

const (
	// batchSize is the number of signals in one product with the atoms. Their
	// panels stay in the second-level cache.
	batchSize = 96
	// directBytes is the size of a row of H up to which a step can afford the
	// whole gradient, and needs no working set.
	directBytes = 6 << 10
	// workerGrain is the number of multiplications that pay for a goroutine.
	workerGrain = 1 << 21
)

func newJob[T vec.Float](ctx context.Context, input vec.Matrix[T], what string, atoms int, opts *Options) (*job[T], error) {
	o, err := opts.checked()
	if err != nil {
		return nil, err
	}
	for i := range input.Rows {
		if !finite(vec.MaxAbs(input.Row(i))) {
			return nil, fault.Finite("smo", fmt.Sprintf("%s %d", what, i), input.Row(i))
		}
	}
	return &job[T]{
		model: model[T]{ctx: ctx, fused: vec.Active[T]().Fused(kernel.Access), opts: o, limit: o.iterationLimit(atoms)},
		input: input, what: what, memory: defaultMemory / 2,
		codes: &Codes[T]{rows: make([]code[T], input.Rows), atoms: atoms},
	}, nil
}

// run solves every problem.
func (j *job[T]) run() (*Codes[T], error) {
	defer j.dismiss()
	err := j.ctx.Err()
	if err == nil && j.input.Rows > 0 {
		err = j.solveAll()
	}
	if err != nil {
		return nil, err
	}
	return j.codes, nil
}

func (j *job[T]) solveAll() (err error) {
	switch c := j.coder; {
	case c == nil:
	case c.wantsGram(j.input.Rows, j.opts.Method):
		if j.gram, err = j.wholeGram(); err != nil {
			return err
		}
	case c.kernel.linear() && j.opts.Method == ActiveSet:
		return j.solveInStep()
	}
	return j.solveApart()
}

// workersFor returns how many goroutines so many multiplications can use.
func (j *job[T]) workersFor(work float64) int {
	return parallel.Workers(int(min(work, 1<<30)), workerGrain)
}

// hire makes sure that there are so many workers.
func (j *job[T]) hire(count int) {
	for len(j.workers) < count {
		w := kernel.Get[T, worker[T]](&workerPool)
		w.job, w.fused, w.freshAtoms = j, j.fused, w.freshAtoms[:0]
		j.workers = append(j.workers, w)
	}
}

// dismiss returns the workers to the pool, holding nothing of the caller's.
func (j *job[T]) dismiss() {
	for _, w := range j.workers {
		w.job, w.problem, w.set.inner.h = nil, problem[T]{}, kernel.Block[T]{}
		w.indices, w.values = arena[int]{}, arena[T]{}
		kernel.Put[T](&workerPool, w)
	}
}

// spread runs tasks on workers, and returns the error of the first that fails.
func (j *job[T]) spread(workers, tasks int, do func(w *worker[T], task int) error) error {
	j.hire(min(workers, tasks))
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

// solveApart gives each worker batches of problems to solve one after another,
// from the rows of H.
func (j *job[T]) solveApart() error {
	rows, n := j.input.Rows, j.codes.atoms
	workers := min(rows, j.workersFor(float64(rows)*float64(n)*float64(min(n, j.input.Cols)+256)))
	room := j.memory / (int64(n+2*j.input.Cols+1) * int64(kernel.Size[T]())) // in rows
	if j.gram.Data == nil {
		room /= 2 // the coder's cache may be full as well
	}
	workers = int(max(1, min(int64(workers), room/(rowBatch*3/2))))
	batch := batchSize
	if workers > 1 {
		batch = min(batch, (rows+4*workers-1)/(4*workers))
	}
	batch = int(max(1, min(int64(batch), room/int64(workers)-rowBatch)))
	if batch > rowBatch {
		batch -= batch % rowBatch
	}
	return j.spread(workers, (rows+batch-1)/batch, func(w *worker[T], task int) error {
		return w.solveBatch(task*batch, min(batch, rows-task*batch))
	})
}

func (w *worker[T]) solveBatch(first, count int) error {
	j := w.job
	w.products = reshape(w.products, count, j.codes.atoms)
	if j.coder != nil {
		w.correlate(first, count)
	}
	for i := range count {
		var err error
		if w.problem, err = w.pose(first+i, i); err != nil {
			return err
		}
		s, err := w.solve(&w.problem)
		if err != nil {
			return j.placed(err, first+i)
		}
		if err := w.deliver(&w.problem, s); err != nil {
			return err
		}
	}
	return nil
}

// correlate computes the kernel of a batch of signals with every atom.
func (w *worker[T]) correlate(first, count int) {
	c, batch := w.job.coder, &w.prepared
	batch.matrix, batch.squares = reshape(batch.matrix, count, c.length), resize(batch.squares, count)
	w.signals = resize(w.signals, count)
	for i := range count {
		w.signals[i] = c.prepare(batch.matrix.Row(i), w.job.input.Row(first+i), first+i)
	}
	if c.kernel.kind == RBF {
		w.square(*batch)
	}
	c.kernel.evaluate(&w.multiplier, w.products, *batch, c.atoms)
}

// pose returns the problem of a row of the input, which is number i in its batch.
func (w *worker[T]) pose(row, i int) (problem[T], error) {
	j, c, g := w.job, w.job.coder, w.products.Row(i)
	if err := j.ctx.Err(); err != nil {
		return problem[T]{}, err
	}
	if c == nil {
		copy(g, j.input.Row(row))
		return j.pose(signal{row: row}, g, 1, 0), nil
	}
	if err := c.kernel.check(g, "signal", row, c.atoms); err != nil {
		return problem[T]{}, err
	}
	return j.pose(w.signals[i], g, -1, c.productUnit()+w.signals[i].unit), nil
}

func (w *worker[T]) solve(p *problem[T]) (solution, error) {
	if p.opts.Method == Plain {
		return w.solvePlain(p)
	}
	w.set.reset()
	if gram := w.job.gram; gram.Data != nil && gram.Cols*kernel.Size[T]() <= directBytes {
		err := w.set.inner.solve(p, gram, p.g, p.aim)
		return w.set.inner.solution(w.terms), err
	}
	w.s = kernel.Aligned(w.s, len(p.g))
	for {
		copy(w.s, p.g)
		atoms, coef := w.set.terms(w)
		if err := w.addRows(w.s, atoms, coef); err != nil {
			return solution{}, err
		}
		if done, err := w.set.round(w, p, w.s); done || err != nil {
			return w.set.solution(w.terms), err
		}
	}
}

// placed adds the row of the input to a solver's error.
func (j *job[T]) placed(err error, row int) error {
	if err == errCurvature || err == errUnbounded || err == errOverflow {
		return fault.At(err, fmt.Sprintf("smo: %s %d: %v", j.what, row, err), fault.Places{j.what: row})
	}
	return err
}

// deliver stores a solution in the caller's units.
func (w *worker[T]) deliver(p *problem[T], s solution) error {
	j := w.job
	w.terms = s.terms
	slices.SortFunc(s.terms, func(a, b term) int { return a.atom - b.atom })
	c := code[T]{index: w.indices.take(len(s.terms)), value: w.values.take(len(s.terms))}
	for _, t := range s.terms {
		value := T(math.Ldexp(t.value, p.gUnit-p.hUnit))
		if !finite(value) {
			return j.placed(errOverflow, p.row)
		}
		if value != 0 {
			c.index, c.value = append(c.index, t.atom), append(c.value, value)
		}
	}
	objective := p.energy/2 + math.Ldexp(s.objective, 2*p.gUnit-p.hUnit-2*p.unit)
	if p.convex {
		objective = max(0, objective)
	}
	c.result = Result{Objective: math.Ldexp(objective, 2*p.unit), Iterations: s.iterations, Converged: s.violation <= p.tolerance}
	if p.scale > 0 {
		c.result.Violation = s.violation / p.scale
	}
	j.codes.rows[p.row] = c
	if j.review != nil {
		if err := j.review(w, p, s.terms); err != nil {
			return err
		}
	}
	if j.opts.Progress != nil {
		j.mutex.Lock()
		defer j.mutex.Unlock()
		j.done++
		j.opts.Progress(j.done, j.input.Rows)
	}
	return nil
}
