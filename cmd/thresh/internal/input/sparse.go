package input

import (
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// KeepingSparse returns flags under which a file in a sparse format is not made
// dense. If IsSparse is true of what they read, take it with SparseVectors.
func (f *Flags) KeepingSparse() *Flags {
	keeping := *f
	keeping.keepSparse = true
	return &keeping
}

// SparseVectors is Vectors as a sparse matrix.
func SparseVectors[T vec.Float](in *File) vec.Sparse[T] {
	if in.ByColumn {
		return arrayfile.SparseMatrix[T](in.Transposed())
	}
	return arrayfile.SparseMatrix[T](in.Array)
}

// Lengthened returns in with zeros added to give its vectors the length, if its
// format leaves out the zeros at their ends, as libsvm does. Otherwise it returns in.
func (in *File) Lengthened(length int) *File {
	if in.ByColumn {
		return in
	}
	longer := *in
	longer.Array = in.Widened(length)
	return &longer
}

// DoubtBase warns that a libsvm file may count from 0, although it has no such index.
func (in *File) DoubtBase(e *cli.Env) {
	e.Warn("%s: its indices are counted from 1 (if they count from 0, start it with the comment \"# zero-based\")", in.Name)
}
