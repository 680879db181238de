package dictionary

import (
	"cmp"
	"context"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// Model is a dictionary, and what it takes to go on learning. One that has only Atoms and
// Options may be given to Update.
type Model[T vec.Float] struct {
	// Atoms has an atom of unit length in each row.
	Atoms   vec.Matrix[T]
	Options Options

	// CodeProducts and SignalProducts are the paper's A and B: the sums of xᵀx and of xᵀb over
	// the signals so far, in which earlier ones weigh less. Seen counts those signals.
	CodeProducts, SignalProducts vec.Matrix[float64]
	Seen                         int64

	// Objective is the mean for Atoms on some of the signals of the last call, evenly spread:
	// up to 1024, or four for each atom.
	Objective float64
	// Unused counts the atoms that none of those signals uses.
	Unused int
	// Iterations counts the passes over the signals that Fit began.
	Iterations int
	// Converged reports whether Fit ended by its tolerance. Update clears it.
	Converged bool
}

// Fit learns so many atoms from the rows of signals. It returns the best that it measured,
// and says so if it ran out of iterations.
func Fit[T vec.Float](ctx context.Context, signals vec.Matrix[T], atoms int, opts *Options) (*Model[T], error) {
	o := *cmp.Or(opts, new(Options))
	if atoms < 1 {
		return nil, fault.Parameter(pkg, "the number of atoms", atoms, "at least 1")
	}
	if err := cmp.Or(o.check(), checkSignals(signals)); err != nil {
		return nil, err
	}
	size := min(o.batchSize(), signals.Rows)
	if err := checkMemory(atoms, signals.Cols, size); err != nil {
		return nil, err
	}
	order := newOrder(signals.Rows, o.Seed)
	l, err := start(ctx, &o, atoms, signals, order)
	if err != nil {
		return nil, err
	}
	// Past one pass, older codes of the same signals only hold the atoms back.
	l.mostKept = 1 - float64(size)/float64(signals.Rows)
	m, watch := &Model[T]{Objective: math.Inf(1)}, convergence{tolerance: cmp.Or(o.Tolerance, 0.002), next: firstCheck}
	limit := int(min(math.Ceil(float64(cmp.Or(o.MaxIterations, 1000))*float64(signals.Rows)/float64(size)), 1<<30))
	for step, done := 1, false; !done; step++ {
		if err := l.step(gather(l, signals, size, order.next)); err != nil {
			return nil, err
		}
		if step == watch.next || step == limit {
			var now Model[T]
			energy, err := now.measure(l, signals)
			if err != nil {
				return nil, err
			}
			if now.Objective < m.Objective {
				*m = now
				m.take(l)
			}
			m.Converged, l.exploring = watch.reached(m.Objective, energy), true
			// Early steps are cheap, and a local minimum may yet be left.
			done = m.Converged && float64(step) >= min(500, 1/watch.tolerance) || step == limit
		}
		if o.Progress != nil && done {
			o.Progress(step, step)
		} else if o.Progress != nil {
			o.Progress(step, min(limit, 2*watch.next))
		}
	}
	m.Iterations = int((l.seen + int64(signals.Rows) - 1) / int64(signals.Rows))
	m.Iterations = min(m.Iterations, cmp.Or(o.MaxIterations, 1000)) // the last batch may reach into the next
	return m, nil
}

// Update goes on learning from the rows of signals, in one pass. After an error the model is as it was.
func (m *Model[T]) Update(ctx context.Context, signals vec.Matrix[T]) error {
	o := m.Options
	if err := cmp.Or(o.check(), checkSignals(signals), fault.Length(pkg, signals.Cols, m.Atoms.Cols)); err != nil {
		return err
	}
	steps := (signals.Rows-1)/o.batchSize() + 1
	if err := checkMemory(m.Atoms.Rows, m.Atoms.Cols, signals.Rows/steps+1); err != nil {
		return err
	}
	l, err := resume(ctx, &o, m)
	if err != nil {
		return err
	}
	order := newOrder(signals.Rows, o.Seed+uint64(m.Seen))
	for left := signals.Rows; left > 0; steps-- {
		size := left / steps
		if err := l.step(gather(l, signals, size, order.next)); err != nil {
			return err
		}
		left -= size
	}
	next := Model[T]{Iterations: m.Iterations}
	if _, err := next.measure(l, signals); err != nil {
		return err
	}
	next.take(l)
	*m = next
	return nil
}

func (m *Model[T]) take(l *learner) {
	m.Atoms, m.Options = converted[T](l.atoms), *l.opts
	m.Options.Start = matrix{}
	m.CodeProducts, m.SignalProducts, m.Seen = l.a.Clone(), l.b.Clone(), l.seen
}

// measure sets Objective and Unused for the learner's atoms, and returns the objective of codes of zeros.
func (m *Model[T]) measure(l *learner, signals vec.Matrix[T]) (energy float64, err error) {
	count, i := min(max(1024, 4*l.atoms.Rows), signals.Rows), int64(-1)
	evenly := func() int {
		i++
		return int(i * int64(signals.Rows) / int64(count))
	}
	coder, err := smo.NewCoder(converted[float64](converted[T](l.atoms)), nil)
	if err != nil {
		return 0, err
	}
	used := make([]bool, l.atoms.Rows)
	m.Objective, m.Unused = 0, len(used)
	for left := count; left > 0; left -= l.opts.batchSize() {
		batch := gather(l, signals, min(left, l.opts.batchSize()), evenly)
		codes, err := coder.Encode(l.ctx, batch, l.coding())
		if err != nil {
			return 0, err
		}
		for k := range batch.Rows {
			m.Objective += codes.Result(k).Objective / float64(count)
			energy += vec.Dot(batch.Row(k), batch.Row(k)) / 2 / float64(count)
			index, _ := codes.Row(k)
			for _, atom := range index {
				if !used[atom] {
					used[atom], m.Unused = true, m.Unused-1
				}
			}
		}
	}
	return energy, nil
}

// firstCheck is the step at which a fit first measures its objective. The checks then lie a
// factor of √2 apart, so they take a vanishing share of the time.
const firstCheck = 16

// convergence compares the least objective so far with that after half as many steps.
type convergence struct {
	tolerance  float64
	next       int // the step of the next check
	objectives []float64
}

func (c *convergence) reached(objective, energy float64) bool {
	c.objectives = append(c.objectives, objective)
	checks := len(c.objectives)
	c.next = int(math.Round(firstCheck * math.Exp2(float64(checks)/2)))
	// An objective that falls towards zero is measured against a thousandth of the signals' own.
	return checks > 2 && c.objectives[checks-3]-objective <= c.tolerance*max(objective, energy/1000)
}

func converted[D, S vec.Float](m vec.Matrix[S]) vec.Matrix[D] {
	c := vec.NewMatrix[D](m.Rows, m.Cols, nil)
	for i := range m.Rows {
		convert(c.Row(i), m.Row(i))
	}
	return c
}

func convert[D, S vec.Float](dst []D, x []S) {
	for j, v := range x {
		dst[j] = D(v)
	}
}
