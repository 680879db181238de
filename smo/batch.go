package smo

import (
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/hessian"
	"github.com/thresh/thresh/smo/internal/lockstep"
	"github.com/thresh/thresh/smo/internal/qp"
	"github.com/thresh/thresh/vec"
)

// batch is consecutive rows of the input, whose products with the atoms are one
// matrix product.
type batch struct {
	data.Vectors // the signals as the atoms' kernel takes them
	count        int
	signals      []qp.Signal
	products     data.Matrix
	problems     []qp.Problem
	open         []*qp.Problem
	incomplete   incomplete

	scalingBuffer []data.Scaling
	squareBuffer  []float64
}

// g returns row i of the products.
func (b *batch) g(i int) []float64 { return b.products.Data[i*b.products.Stride:][:b.products.Cols] }

// batchSize is the most signals in a batch. The product packs the atoms for each
// batch, which at this size is 3% of its work.
const batchSize = 2 * data.StripRows

// planBatches returns the number of goroutines, and the size of their batches.
func (j *job) planBatches() (workers, size int) {
	rows, n := j.signals, j.Atoms
	rowBytes, tasksEach := 8*int64(n+min(j.Input.Length, data.PieceLength)+1), 4
	workers = min(rows, data.WorkersFor(float64(rows)*float64(n)*float64(min(n, j.Input.Length)+256)))
	if j.equations != nil {
		rowBytes = j.equations.RowBytes(&j.Model)
	} else if inLockstep(&j.Model) && !rowsOnDemand(&j.Model) {
		workers, tasksEach = min(workers, max(1, rows/lockstep.LeastBatch)), 1
	}
	most := int64(batchSize)
	if j.Input.Missing {
		rowBytes += 8 * int64(3*n+j.Input.Length)
	}
	if j.Input.Missing && rowsOnDemand(&j.Model) {
		most /= 4 // so that the signals' own models stay in the cache
	} else if j.Linear() && j.Dictionary.IsSparse() && j.Gram.Data == nil && j.equations == nil {
		most = 1 // their products gain nothing from a batch
	}
	room := j.Memory / rowBytes
	if j.Gram.Data == nil {
		room /= 2 // the rest is for the dictionary's cache, or for lockstep
	}
	workers = int(max(1, min(int64(workers), room/(hessian.RowBatch*3/2))))
	size = int(max(1, min(most, room/int64(workers)-hessian.RowBatch)))
	tasks := (rows + size - 1) / size
	if workers > 1 {
		tasks = max(tasksEach, (tasks+workers-1)/workers) * workers
	}
	return workers, (rows + tasks - 1) / tasks
}

func (w *worker) solveBatch(first, count int) (err error) {
	b := &w.batch
	b.count, b.signals = count, data.Resize(b.signals, count)
	if err := w.correlate(first); err != nil {
		return err
	}
	b.problems, b.open = data.Resize(b.problems, count), data.Resize(b.open, count)
	for i := range count {
		b.open[i] = &b.problems[i]
		if err := w.pose(b.open[i], i); err != nil {
			return err
		}
	}
	open := b.open
	if b.Missing {
		if open, err = w.solveIncomplete(open); err != nil {
			return err
		}
	}
	_, err = w.solve(open, situation{stage: atStart})
	return err
}

// describe returns a signal, given its squared length under a scaling that keeps
// that in range. Its energy is its squared length as the kernel takes it.
func (j *job) describe(row int, measured data.Scaling, energy float64) (qp.Signal, error) {
	d, s := j.Dictionary, qp.Signal{Row: row, Scaling: measured, Energy: energy}
	switch {
	case !data.Finite(energy):
		return s, j.notFinite(row)
	case d.Normalize:
		s.Scaling = measured.ToUnitLength(energy)
		s.Energy *= s.Scaling.Factor * s.Scaling.Factor
		return s, nil
	case !d.Kernel.Linear():
		s.Scaling.Unit = d.Unit
	case j.Opts.SumToOne && (energy == 0 || measured.Unit < d.Unit):
		s.Scaling.Unit, s.Unit = d.Unit, d.Unit // the fit is as long as an atom
	default:
		s.Unit = measured.Unit
	}
	s.Energy = data.Ldexp(energy, 2*(measured.Unit-s.Scaling.Unit))
	return s, nil
}

// correlate sets the products to the rows of g: minus the kernel of the batch's signals
// with every atom.
func (w *worker) correlate(first int) error {
	j, b, d := w.job, &w.batch, w.job.Dictionary
	b.products = data.Reshape(b.products, b.count, j.Atoms)
	if d == nil {
		for i := range b.count {
			b.signals[i] = qp.Signal{Row: first + i}
			j.Input.Read(b.products.Row(i), first+i, 0)
			if !data.Finite(vec.MaxAbs(b.products.Row(i))) {
				return j.notFinite(first + i)
			}
		}
		return nil
	}
	b.Vectors = j.Input
	b.First, b.Centre, b.scalingBuffer = first, d.Mean, data.Resize(b.scalingBuffer, b.count)
	asGiven := j.Linear() && !d.Normalize && !j.Opts.SumToOne
	for i := range b.count {
		measured, energy := j.Input.Measure(w.workspace.Piece[:], first+i)
		if asGiven && measured.Unit == 0 && data.Finite(energy) { // the usual outcome of describe
			b.signals[i], b.scalingBuffer[i] = qp.Signal{Row: first + i, Scaling: data.Unscaled, Energy: energy}, data.Unscaled
			continue
		}
		s, err := j.describe(first+i, measured, energy)
		if err != nil {
			return err
		}
		b.signals[i], b.scalingBuffer[i] = s, s.Scaling
		if s.Scaling != data.Unscaled {
			b.Scalings = b.scalingBuffer
		}
	}
	if d.Kernel.Kind == hessian.RBF {
		b.squareBuffer = data.Resize(b.squareBuffer, b.count)
		b.Squares = b.squareBuffer
		w.workspace.H.Square(&b.Vectors)
	}
	d.Kernel.Evaluate(&w.workspace.H.Multiplier, b.products, b.Span(first, b.count), d.All())
	vec.Scale(b.products.Data, -1, b.products.Data)
	return nil
}

// pose sets p to the problem of signal i of the batch.
func (w *worker) pose(p *qp.Problem, i int) error {
	j, b, d := w.job, &w.batch, w.job.Dictionary
	p.Model, p.Signal, p.G = &w.model, b.signals[i], b.g(i)
	p.Coarse, p.Close, p.Start, p.Steps, p.Tried = false, false, nil, 0, 0
	var unit int
	if j.Linear() {
		unit = d.Unit + p.Unit
	} else {
		if d != nil {
			if err := d.Kernel.Check(p.G, "signal", p.Row, d.All()); err != nil {
				return err
			}
			p.Energy = d.Kernel.Self(&b.Vectors, p.Row, p.Energy)
		}
		unit = p.FitToHessian()
	}
	w.lambdaMax = max(w.lambdaMax, p.Pose(unit))
	return nil
}
