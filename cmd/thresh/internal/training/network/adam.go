package network

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// PyTorch's defaults.
const beta1, beta2 = 0.9, 0.999

// Adam is that optimizer with decoupled weight decay (AdamW).
type Adam[T vec.Float] struct {
	layers        []*Layer[T]
	weights, bias []moments[T]
	epsilon       float64
	steps         int
}

type moments[T vec.Float] struct{ first, second []T }

// NewAdam returns an optimizer for the layers of n. A gradient well below
// epsilon takes a step in proportion to its size, and not a full one.
func NewAdam[T vec.Float](n *Network[T], epsilon float64) *Adam[T] {
	zeros := func(n int) moments[T] { return moments[T]{kernel.Aligned[T](nil, n), kernel.Aligned[T](nil, n)} }
	a := &Adam[T]{layers: n.Layers, epsilon: epsilon}
	for _, l := range n.Layers {
		a.weights, a.bias = append(a.weights, zeros(len(l.Weights.Data))), append(a.bias, zeros(len(l.Bias)))
	}
	return a
}

// Step moves the parameters against the gradients of the last Backward. The
// weights, but not the biases, also shrink by the share rate·decay.
func (a *Adam[T]) Step(rate, decay float64) {
	a.steps++
	// The moments start at zero, so they are short by these factors.
	short1, short2 := 1-math.Pow(beta1, float64(a.steps)), math.Sqrt(1-math.Pow(beta2, float64(a.steps)))
	plain := kernel.Adam[T]{Beta1: beta1, Beta2: beta2, Rate: T(rate * short2 / short1), Epsilon: T(a.epsilon * short2), Keep: 1}
	decaying := plain
	decaying.Keep = T(1 - rate*decay)
	k := fused[T]()
	for i, l := range a.layers {
		k.Adam(l.Weights.Data, a.weights[i].first, a.weights[i].second, l.weightGrad.Data, decaying)
		k.Adam(l.Bias, a.bias[i].first, a.bias[i].second, l.biasGrad, plain)
	}
}
