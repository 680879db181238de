//go:build !linux

package guard

import "github.com/thresh/thresh/internal/memory"

// supervise has nothing to do: only Linux has such a bound.
func supervise(memory.Bound, *temporaries) {}
