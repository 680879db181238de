package soae

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/learning"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// The parts of the recipe that are not options.
const (
	// projectionInterval is the number of steps between projections of W.
	projectionInterval = 40
	// blendTime is the share of the run in which 1 − α falls by a factor e.
	blendTime = 0.05
	// blendEnd is the weight below which reconstruction is dropped, since it
	// is three fifths of the work.
	blendEnd = 0.01
	// outputRate is the step size of V and b, relative to Rate.
	outputRate = 0.1
)

// Fit trains a model on the rows of samples. Their labels are class numbers
// from 0. If ctx ends first, it returns ctx's error.
func Fit[T vec.Float](ctx context.Context, samples vec.Matrix[T], labels []int, opts *Options[T]) (*Model[T], error) {
	if len(labels) != samples.Rows {
		return nil, fault.New(ErrShape, fmt.Sprintf("soae: there are %d labels for %d samples", len(labels), samples.Rows))
	}
	o, err := opts.resolve(samples.Cols)
	if err != nil {
		return nil, err
	}
	set, err := newLearningSet(samples, labels, &o)
	if err != nil {
		return nil, err
	}
	if err := checkMemory(set, &o); err != nil {
		return nil, err
	}
	m := &Model[T]{transfer: o.transfer(), connectivity: o.Sparsity}
	if o.Start == nil {
		m.initialize(set, o.Units)
	} else {
		m.resume(o.Start, set)
	}
	if err := m.train(ctx, set, &o); errors.Is(err, ErrNotFinite) || errors.Is(err, ErrOverflow) {
		return nil, fault.New(ErrOverflow, "soae: the weights overflowed in training; lower the rate")
	} else if err != nil {
		return nil, err
	}
	return m, nil
}

// checkMemory refuses a model that could not be allocated: the parameters with
// their gradient and two moments, and the workspace of a batch.
func checkMemory[T vec.Float](set *learningSet[T], o *Options[T]) error {
	units, outer := float64(o.Units), float64(set.samples.Cols+set.classes)
	entries := 4*units*outer + float64(min(o.Batch, set.samples.Rows))*(3*units+2*outer)
	what := fmt.Sprintf("soae: training %d units for %d classes", o.Units, set.classes)
	if err := memory.Check(what, entries*float64(kernel.Size[T]())); err != nil {
		return fault.New(ErrParameter, err.Error())
	}
	return nil
}

// initialize makes each unit a copy of a sample, so that it responds from the
// start. A little noise tells apart the units that drew the same one.
func (m *Model[T]) initialize(set *learningSet[T], units int) {
	length := set.samples.Cols
	m.parameters = newParameters[T](length, units, set.classes)
	order := set.random.Perm(set.samples.Rows)
	for i := range units {
		vec.Scale(m.weights.Row(i), set.gain, set.samples.Row(order[i%len(order)]))
	}
	for i := range m.weights.Data {
		m.weights.Data[i] += T(set.random.NormFloat64() * 0.01 / math.Sqrt(float64(length)))
	}
	for _, p := range [][]T{m.output.Data, m.bias} {
		for i := range p {
			p[i] = T(set.random.NormFloat64() * 0.01)
		}
	}
}

// resume copies start, and fits it to samples at the standard scale.
func (m *Model[T]) resume(start *Model[T], set *learningSet[T]) {
	m.parameters = parameters[T]{start.weights.Clone(), start.output.Clone(), slices.Clone(start.bias)}
	vec.Scale(m.weights.Data, 1/set.gain, m.weights.Data)
}

// train is projected gradient descent. It leaves a model for samples at their
// own scale.
func (m *Model[T]) train(ctx context.Context, set *learningSet[T], o *Options[T]) error {
	length, units, classes := m.Dims()
	batch := min(o.Batch, set.samples.Rows)
	work := newWorkspace[T](batch, length, units, classes)
	optimizer := newOptimizer(&m.parameters)
	x, labels := vec.NewMatrix[T](batch, length, nil), make([]int, batch)
	steps := int64(o.Epochs) * int64((set.samples.Rows+batch-1)/batch)
	for epoch := range o.Epochs {
		for chosen := range slices.Chunk(set.random.Perm(set.samples.Rows), batch) {
			if err := ctx.Err(); err != nil {
				return err
			}
			if optimizer.steps%projectionInterval == 0 {
				if err := m.projectWeights(); err != nil {
					return err
				}
			}
			elapsed, alpha := float64(optimizer.steps)/float64(steps), 1.0
			if o.Start == nil {
				alpha = blend(elapsed)
			}
			set.draw(x, labels, chosen)
			if _, err := work.objective(m, head(x, len(chosen)), labels[:len(chosen)], alpha); err != nil {
				return err
			}
			optimizer.step(&m.parameters, &work.grad, o.Rate*(1+math.Cos(math.Pi*elapsed))/2)
		}
		if o.Progress != nil {
			o.Progress(epoch+1, o.Epochs)
		}
	}
	vec.Scale(m.weights.Data, set.gain, m.weights.Data)
	if err := fault.Finite("soae", "the output layer", slices.Concat(m.output.Data, m.bias)); err != nil {
		return err
	}
	return m.projectWeights()
}

// blend returns α once the given share of the run has elapsed.
func blend(elapsed float64) float64 {
	if rest := math.Exp(-elapsed / blendTime); rest >= blendEnd {
		return 1 - rest
	}
	return 1
}

// An optimizer takes Adam's steps on each of the parameters.
type optimizer[T vec.Float] struct {
	adams [3]learning.Adam[T]
	sizes [3]float64 // of a step of each parameter, at a rate of 1
	steps int64
}

func newOptimizer[T vec.Float](p *parameters[T]) *optimizer[T] {
	typicalWeight := 1 / float64(standardGain(p.weights, vec.MaxAbs(p.weights.Data))) / math.Sqrt(float64(p.weights.Cols))
	adam := learning.Adam[T]{Epsilon: 1e-8, Uncorrected: true}
	return &optimizer[T]{adams: [3]learning.Adam[T]{adam, adam, adam}, sizes: [3]float64{typicalWeight, outputRate, outputRate}}
}

func (o *optimizer[T]) step(p, grad *parameters[T], rate float64) {
	o.steps++
	for i, w := range p.slices() {
		o.adams[i].Step(w, grad.slices()[i], rate*o.sizes[i], 0)
	}
}
