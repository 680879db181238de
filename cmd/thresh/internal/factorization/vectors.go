package factorization

import (
	"fmt"
	"runtime/debug"

	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/vec"
)

// vectors is those of a file as rows, dense or sparse as the file was read.
type vectors[T vec.Float] struct {
	dense    vec.Matrix[T]
	sparse   vec.Sparse[T]
	isSparse bool
	missing  bool // a NaN is an entry that was not observed
}

func vectorsOf[T vec.Float](in *input.File) vectors[T] {
	if in.IsSparse() {
		return vectors[T]{sparse: input.SparseVectors[T](in), isSparse: true}
	}
	return vectors[T]{dense: input.Vectors[T](in)}
}

func (v vectors[T]) input() factor.Input[T] {
	in := factor.Dense("nmf", v.dense)
	if v.isSparse {
		in = factor.Sparse("nmf", v.sparse)
	}
	in.Missing = v.missing
	return in
}

// checkSigns reports the first negative entry, with its place in the file.
func (v vectors[T]) checkSigns(in *input.File, why string) error {
	if i, j, entry := v.input().Find(true); i >= 0 {
		return fmt.Errorf("%s: %v is negative; %s", in.EntryPlace(i, j), entry, why)
	}
	return nil
}

// releaseFile gives back the memory that reading took, and that of the file's own
// array if v is a transposed copy, before a fit makes its copy. The caller must
// have no more use for the file.
func releaseFile[T vec.Float](v vectors[T]) {
	// A collection takes about a millisecond, as does reading this many entries.
	const worthwhile = 1 << 17
	if len(v.dense.Data)+v.sparse.Stored() > worthwhile {
		debug.FreeOSMemory()
	}
}

// nonNegativeVectors returns the vectors of a dense file that may hold no negative number.
func nonNegativeVectors[T vec.Float](in *input.File, why string) (vec.Matrix[T], error) {
	v := vectorsOf[T](in)
	return v.dense, v.checkSigns(in, why)
}

// entryWeights returns the weights of --weights, or nil.
func entryWeights[T vec.Float](f *factorFlags) ([]T, error) {
	if f.Weights == "" {
		return nil, nil
	}
	weights, err := nonNegativeVectors[T](f.entries, "a weight must not be negative")
	if err == nil && vec.MaxAbs(weights.Data) == 0 {
		err = fmt.Errorf("%s: all the weights are zero", f.entries.Name)
	}
	return weights.Data, err
}
