package matfile

import (
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// ReadPacked is [Read] for a pruned layer, such as "model.safetensors:fc1.weight", which it
// lays out for [vec.MulTPacked]. A layer that thresh pack has packed is checked, and is never
// made dense.
//
// The tensor's first dimension gives the rows, and the others the columns.
func ReadPacked[T vec.Float](path string) (vec.Packed[T], error) {
	return arrayfile.LoadPacked[T](path)
}
