// Package network is a small feed-forward network: dense and convolution
// layers, pooling, two losses and Adam. Its weights have PyTorch's layout.
//
// Inside a network a sample is a column, and an image's rows run over channel,
// height and width in that order. So a product reads the weights where they lie
// and has the batch in its vector lanes, and a convolution or a pooling moves
// only long runs of memory. The backward pass writes each gradient over the
// activation that it belongs to. On one core, no batch after the largest
// allocates.
package network

import (
	"math"
	"math/rand/v2"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Shape is the shape of one sample.
type Shape struct{ Channels, Height, Width int }

// Size returns the number of entries.
func (s Shape) Size() int { return s.Channels * s.Height * s.Width }

// Layer holds the parameters of a dense or convolution layer.
type Layer[T vec.Float] struct {
	Name    string
	Shape   []int         // of the weights: out × in, or out × in × k × k
	Weights vec.Matrix[T] // a row for each unit, with no gaps
	Bias    []T

	weightGrad vec.Matrix[T]
	biasGrad   []T
	ones       []T
}

// stage is one step of a network. Its matrices have no gaps between rows.
type stage[T vec.Float] interface {
	// forward sets y from x. It may leave notes for backward in x.
	forward(y, x vec.Matrix[T])
	// backward takes the gradient dy at the output, and sets the gradients of
	// its parameters. If deeper, it replaces x by the gradient at x.
	backward(x, dy vec.Matrix[T], deeper bool)
}

// Network is a chain of stages, which its methods Dense, Conv, Pool and ReLU
// extend. It serves one goroutine at a time.
type Network[T vec.Float] struct {
	Layers []*Layer[T]

	stages      []stage[T]
	output      Shape
	activations []vec.Matrix[T] // the input, then each stage's output
}

// New returns a network with no stage yet.
func New[T vec.Float](input Shape) *Network[T] {
	return &Network[T]{output: input, activations: []vec.Matrix[T]{{Rows: input.Size()}}}
}

// Output returns the shape of what the last stage gives.
func (n *Network[T]) Output() Shape { return n.output }

func (n *Network[T]) extend(s stage[T], output Shape) *Network[T] {
	if min(output.Channels, output.Height, output.Width) < 1 {
		panic("network: a stage has no output")
	}
	n.stages, n.output = append(n.stages, s), output
	n.activations = append(n.activations, vec.Matrix[T]{Rows: output.Size()})
	return n
}

func (n *Network[T]) newLayer(name string, shape ...int) *Layer[T] {
	units, inputs := shape[0], 1
	for _, d := range shape[1:] {
		inputs *= d
	}
	l := &Layer[T]{Name: name, Shape: shape, Bias: make([]T, units), biasGrad: make([]T, units)}
	resize(&l.Weights, units, inputs)
	resize(&l.weightGrad, units, inputs)
	n.Layers = append(n.Layers, l)
	return l
}

// Initialize draws the parameters as PyTorch does: uniformly within
// ±1/√(a unit's inputs).
func (n *Network[T]) Initialize(random *rand.Rand) {
	for _, l := range n.Layers {
		bound := 1 / math.Sqrt(float64(l.Weights.Cols))
		for _, x := range [][]T{l.Weights.Data, l.Bias} {
			for i := range x {
				x[i] = T(bound * (2*random.Float64() - 1))
			}
		}
	}
}

// Forward runs a batch with a sample in each row, and returns the outputs with
// a sample in each column. They last until the next call.
func (n *Network[T]) Forward(batch vec.Matrix[T]) vec.Matrix[T] {
	a := n.activations
	for i := range a {
		resize(&a[i], a[i].Rows, batch.Rows)
	}
	vec.Transpose(a[0], batch)
	for i, s := range n.stages {
		s.forward(a[i+1], a[i])
	}
	return a[len(a)-1]
}

// Backward finds the gradients of all parameters, once a loss has replaced the
// outputs of Forward by its gradient.
func (n *Network[T]) Backward() {
	for i := len(n.stages) - 1; i >= 0; i-- {
		n.stages[i].backward(n.activations[i], n.activations[i+1], i > 0)
	}
}

// addBias adds each unit's bias to its row of y.
func (l *Layer[T]) addBias(y vec.Matrix[T]) {
	ones := l.onesFor(y)
	for i, b := range l.Bias {
		vec.Axpy(y.Row(i), b, ones, y.Row(i))
	}
}

// sumBiasGrad sets the gradient of each unit's bias from its row of dy.
func (l *Layer[T]) sumBiasGrad(dy vec.Matrix[T]) {
	ones := l.onesFor(dy)
	for i := range l.biasGrad {
		l.biasGrad[i] = vec.Dot(dy.Row(i), ones)
	}
}

func (l *Layer[T]) onesFor(y vec.Matrix[T]) []T {
	for len(l.ones) < y.Cols {
		l.ones = append(l.ones, 1)
	}
	return l.ones[:y.Cols]
}

// resize gives m a new shape, in its old memory if that is enough. The entries
// are zero in new memory, and otherwise unspecified.
func resize[T vec.Float](m *vec.Matrix[T], rows, cols int) {
	*m = vec.Matrix[T]{Rows: rows, Cols: cols, Data: kernel.Aligned(m.Data, rows*cols), Stride: cols}
}

// regroup views the entries of m as the given number of rows.
func regroup[T vec.Float](m vec.Matrix[T], rows int) vec.Matrix[T] {
	return vec.NewMatrix(rows, len(m.Data)/rows, m.Data)
}
