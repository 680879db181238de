//go:build !linux

package checkpoint

import "github.com/thresh/thresh/internal/kernel"

func newBuffer(words int) []float64 { return kernel.Aligned[float64](nil, words) }
