// Package active reaches the fused kernels of the set that is in use.
package active

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Fused returns the fused kernels of vec.Active.
func Fused[T vec.Float]() kernel.Fused[T] { return vec.Active[T]().Fused(kernel.Access) }
