package network

import (
	"github.com/thresh/thresh/internal/learning"
	"github.com/thresh/thresh/vec"
)

// Adam is AdamW on all the parameters of a network.
type Adam[T vec.Float] struct {
	layers        []*Layer[T]
	weights, bias []learning.Adam[T]
}

// NewAdam returns an optimizer for the layers of n, with PyTorch's ε.
func NewAdam[T vec.Float](n *Network[T], epsilon float64) *Adam[T] {
	a := &Adam[T]{layers: n.Layers}
	for range n.Layers {
		a.weights = append(a.weights, learning.Adam[T]{Epsilon: epsilon})
		a.bias = append(a.bias, learning.Adam[T]{Epsilon: epsilon})
	}
	return a
}

// Step moves the parameters against the gradients of the last Backward. The
// weights, but not the biases, also shrink by the share rate·decay.
func (a *Adam[T]) Step(rate, decay float64) {
	for i, l := range a.layers {
		a.weights[i].Step(l.Weights.Data, l.weightGrad.Data, rate, decay)
		a.bias[i].Step(l.Bias, l.biasGrad, rate, 0)
	}
}
