package learning

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// ReLU is the function max(0, x). It holds the kernels, so that a pass over many
// short rows looks them up once. A destination may be one of the sources.
type ReLU[T vec.Float] struct{ kernels kernel.Fused[T] }

// NewReLU returns the function on the kernel set that is in use.
func NewReLU[T vec.Float]() ReLU[T] { return ReLU[T]{active.Fused[T]()} }

// Forward writes +0 where x < 0, and x elsewhere.
func (r ReLU[T]) Forward(dst, x []T) { r.kernels.Rectify(dst, x) }

// Backward writes the gradient where x > 0, and +0 elsewhere.
func (r ReLU[T]) Backward(dst, gradient, x []T) { r.kernels.Gate(dst, gradient, x) }
