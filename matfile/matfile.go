package matfile

import (
	"fmt"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/vec"
)

// Read reads the matrix in a file, whose content tells its format. "FILE:NAME"
// picks one array of several. NaN and infinity are read as they are, but a
// finite number beyond the range of T is an error.
func Read[T vec.Float](path string) (vec.Matrix[T], error) { return arrayfile.Load[T](path) }

// Write writes m in the format that the extension names: .npy, .mtx, .csv, .tsv
// or .txt, with or without .gz. After an error, the path holds what it held before.
func Write[T vec.Float](path string, m vec.Matrix[T]) error {
	if path == "" || path == "-" { // which the command takes for standard output
		return fmt.Errorf("%q is no name for a matrix file: it has no extension", path)
	}
	format, err := arrayfile.FormatOf(path)
	if err != nil {
		return err
	}
	var outputs atomicfile.Group
	defer outputs.Abort()
	file, err := outputs.Create(path)
	if err != nil {
		return err
	}
	if err := arrayfile.Write(file, format, arrayfile.New(m, nil, nil)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return outputs.Commit()
}
