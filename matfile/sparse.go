package matfile

import (
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// Names holds what a file calls its rows and its columns. Either may be nil.
type Names struct{ Rows, Columns []string }

// ReadSparse is [Read] for a matrix that is mostly zeros, with its names. A sparse
// .mtx, .npz or .mat, a libsvm file and a 10x Genomics folder are never made
// dense; any other file is read whole, and its zeros are dropped.
//
// A 10x folder has a row for each cell, named by its barcode, and a column for
// each gene. The rows of a libsvm file are named by their classes.
func ReadSparse[T vec.Float](path string) (vec.Sparse[T], Names, error) {
	s, rows, columns, err := arrayfile.LoadSparse[T](path)
	return s, Names{rows, columns}, err
}
