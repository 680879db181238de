package learning

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/vec"
)

// Rectify writes +0 where x < 0, and x elsewhere. dst may be x.
func Rectify[T vec.Float](dst, x []T) { active.Fused[T]().Rectify(dst, x) }

// Gate writes x where gate > 0, and +0 elsewhere: the backward pass of Rectify
// at gate, for the gradient x. dst may be either.
func Gate[T vec.Float](dst, x, gate []T) { active.Fused[T]().Gate(dst, x, gate) }
