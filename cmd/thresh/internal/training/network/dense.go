package network

import (
	"github.com/thresh/thresh/internal/learning"
	"github.com/thresh/thresh/vec"
)

// Dense adds a fully connected layer.
func (n *Network[T]) Dense(name string, units int) *Network[T] {
	return n.extend(dense[T]{n.newLayer(name, units, n.output.Size())}, Shape{units, 1, 1})
}

type dense[T vec.Float] struct{ *Layer[T] }

func (d dense[T]) forward(y, x vec.Matrix[T]) {
	vec.Mul(y, d.Weights, x)
	d.addBias(y)
}

func (d dense[T]) backward(x, dy vec.Matrix[T], deeper bool) {
	d.sumBiasGrad(dy)
	vec.MulT(d.weightGrad, dy, x)
	if deeper {
		vec.TMul(x, d.Weights, dy)
	}
}

// ReLU adds the function max(0, x).
func (n *Network[T]) ReLU() *Network[T] { return n.extend(relu[T]{}, n.output) }

type relu[T vec.Float] struct{}

func (relu[T]) forward(y, x vec.Matrix[T]) {
	learning.NewReLU[T]().Forward(y.Data, x.Data)
}

func (relu[T]) backward(x, dy vec.Matrix[T], _ bool) {
	learning.NewReLU[T]().Backward(x.Data, dy.Data, x.Data)
}
