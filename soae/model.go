package soae

import (
	"cmp"
	"context"
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/learning"
	"github.com/thresh/thresh/vec"
)

// Model is a trained network, from Fit or Load. It never changes, so any number
// of goroutines may use it at once.
type Model[T vec.Float] struct {
	parameters[T]
	transfer     transfer[T]
	connectivity float64
}

// parameters are what is learned, or a gradient or a moment of that.
type parameters[T vec.Float] struct {
	weights vec.Matrix[T] // W: units × length of a sample
	output  vec.Matrix[T] // V: classes × units
	bias    []T           // b
}

func newParameters[T vec.Float](length, units, classes int) parameters[T] {
	return parameters[T]{vec.NewMatrix[T](units, length, nil), vec.NewMatrix[T](classes, units, nil), make([]T, classes)}
}

func (p *parameters[T]) slices() [3][]T { return [3][]T{p.weights.Data, p.output.Data, p.bias} }

// scores sets dst to h·Vᵀ + b.
func (p *parameters[T]) scores(dst, h vec.Matrix[T]) {
	vec.MulT(dst, h, p.output)
	for i := range dst.Rows {
		vec.Axpy(dst.Row(i), 1, p.bias, dst.Row(i))
	}
}

// Dims returns the length of a sample, the number of hidden units and the
// number of classes.
func (m *Model[T]) Dims() (length, units, classes int) {
	return m.weights.Cols, m.weights.Rows, m.output.Rows
}

// Weights returns a copy of the hidden layer, with a unit in each row. A code
// times this matrix is the reconstruction of its sample, up to scale and offset.
func (m *Model[T]) Weights() vec.Matrix[T] { return m.weights.Clone() }

// Encode returns the sparse code of each row of samples, with a column for each
// unit.
func (m *Model[T]) Encode(ctx context.Context, samples vec.Matrix[T]) (vec.Matrix[T], error) {
	codes := vec.NewMatrix[T](samples.Rows, m.weights.Rows, nil)
	err := m.inBatches(ctx, samples, func(start int, batch vec.Matrix[T]) error {
		return m.encode(codes.Slice(start, start+batch.Rows, 0, codes.Cols), batch)
	})
	if err != nil {
		return vec.Matrix[T]{}, err
	}
	return codes, nil
}

func (m *Model[T]) encode(dst, samples vec.Matrix[T]) error {
	vec.MulT(dst, samples, m.weights)
	return m.transfer.forward(dst, dst)
}

// Predict returns the likeliest class of each row of samples.
func (m *Model[T]) Predict(ctx context.Context, samples vec.Matrix[T]) ([]int, error) {
	_, units, classes := m.Dims()
	codes := vec.NewMatrix[T](min(batchRows, samples.Rows), units, nil)
	scores := vec.NewMatrix[T](codes.Rows, classes, nil)
	labels := make([]int, samples.Rows)
	err := m.inBatches(ctx, samples, func(start int, batch vec.Matrix[T]) error {
		n := batch.Rows
		if err := m.encode(head(codes, n), batch); err != nil {
			return err
		}
		m.scores(head(scores, n), head(codes, n))
		for i := range n {
			labels[start+i] = learning.Likeliest(scores.Row(i))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return labels, nil
}

// batchRows bounds the memory for codes, and the wait after a cancellation.
const batchRows = 240

// inBatches checks the samples, and hands them to do a few at a time.
func (m *Model[T]) inBatches(ctx context.Context, samples vec.Matrix[T], do func(start int, batch vec.Matrix[T]) error) error {
	_, err := largest(samples)
	err = cmp.Or(fault.Length("soae", samples.Cols, m.weights.Cols), err)
	for start := 0; start < samples.Rows && err == nil; start += batchRows {
		err = ctx.Err()
		if err == nil {
			err = do(start, samples.Slice(start, min(start+batchRows, samples.Rows), 0, samples.Cols))
		}
	}
	return err
}

// largest returns the greatest magnitude in samples, which must be finite.
func largest[T vec.Float](samples vec.Matrix[T]) (top T, err error) {
	for i := range samples.Rows {
		top = max(top, vec.MaxAbs(samples.Row(i)))
		if !kernel.IsFinite(top) {
			return 0, fault.Finite("soae", fmt.Sprintf("sample %d", i), samples.Row(i))
		}
	}
	return top, nil
}

// head returns the first n rows of m.
func head[T vec.Float](m vec.Matrix[T], n int) vec.Matrix[T] { return m.Slice(0, n, 0, m.Cols) }
