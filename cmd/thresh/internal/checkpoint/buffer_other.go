//go:build !linux

package checkpoint

func newBuffer(words int) []float64 { return make([]float64, words) }
