package soae

import (
	"fmt"
	"slices"

	"github.com/thresh/thresh/internal/fault"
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

// Encode writes the sparse code of each row of samples to that row of dst,
// which has a column for each unit and lies apart from samples. After
// ErrOverflow dst may have been written; after any other error it has not.
func (m *Model[T]) Encode(dst, samples vec.Matrix[T]) error {
	if dst.Rows != samples.Rows || dst.Cols != m.weights.Rows {
		panic("soae: the destination needs a row for each sample and a column for each unit")
	}
	if err := m.accept(samples); err != nil {
		return err
	}
	return m.encode(dst, samples)
}

func (m *Model[T]) encode(dst, samples vec.Matrix[T]) error {
	vec.MulT(dst, samples, m.weights)
	return m.transfer.forward(dst, dst)
}

// Predict returns the likeliest class of each row of samples.
func (m *Model[T]) Predict(samples vec.Matrix[T]) ([]int, error) {
	if err := m.accept(samples); err != nil {
		return nil, err
	}
	const batch = 240 // bounds the memory for codes
	length, units, classes := m.Dims()
	codes := vec.NewMatrix[T](min(batch, samples.Rows), units, nil)
	scores := vec.NewMatrix[T](codes.Rows, classes, nil)
	labels := make([]int, samples.Rows)
	for start := 0; start < samples.Rows; start += batch {
		n := min(batch, samples.Rows-start)
		if err := m.encode(head(codes, n), samples.Slice(start, start+n, 0, length)); err != nil {
			return nil, err
		}
		m.scores(head(scores, n), head(codes, n))
		for i := range n {
			labels[start+i] = max(0, slices.Index(scores.Row(i), slices.Max(scores.Row(i))))
		}
	}
	return labels, nil
}

func (m *Model[T]) accept(samples vec.Matrix[T]) error {
	if samples.Cols != m.weights.Cols {
		panic(fmt.Sprintf("soae: the samples have %d entries, but the model takes %d", samples.Cols, m.weights.Cols))
	}
	_, err := largest(samples)
	return err
}

// largest returns the greatest magnitude in samples, which must be finite.
func largest[T vec.Float](samples vec.Matrix[T]) (top T, err error) {
	for i := range samples.Rows {
		if top = max(top, vec.MaxAbs(samples.Row(i))); top-top != 0 {
			return 0, fault.Finite("soae", fmt.Sprintf("sample %d", i), samples.Row(i))
		}
	}
	return top, nil
}

// head returns the first n rows of m.
func head[T vec.Float](m vec.Matrix[T], n int) vec.Matrix[T] { return m.Slice(0, n, 0, m.Cols) }
