// Package output writes a command's matrices and labels, in the format that the
// path's extension names.
package output

import (
	"io"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/labels"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// Check checks, before the work, that a matrix can be written to path.
// An empty path is standard output.
func Check(e *cli.Env, path string) error {
	if _, err := arrayfile.FormatOf(path); err != nil {
		return cli.Usage(err)
	}
	return e.CheckFile(path)
}

func writeFormatted(e *cli.Env, path string, write func(io.Writer, arrayfile.Format) error) error {
	format, err := arrayfile.FormatOf(path)
	if err != nil {
		return cli.Usage(err)
	}
	return e.WriteFile(path, func(w io.Writer) error { return write(w, format) })
}

// Array writes a in the format that path's extension names.
func Array(e *cli.Env, path string, a *arrayfile.Array) error {
	return writeFormatted(e, path, func(w io.Writer, f arrayfile.Format) error { return arrayfile.Write(w, f, a) })
}

// Labels writes a label for each sample. names may be nil.
func Labels(e *cli.Env, path string, names, classes []string) error {
	return writeFormatted(e, path, func(w io.Writer, f arrayfile.Format) error { return labels.Write(w, f, names, classes) })
}

// Vectors writes the rows of m, as columns if columns is set. names are
// those of the vectors and entryNames those of their entries; either may be nil.
func Vectors[T vec.Float](e *cli.Env, path string, columns bool, m vec.Matrix[T], names, entryNames []string) error {
	a := arrayfile.New(m, names, entryNames)
	if columns {
		a = a.Transposed()
	}
	return Array(e, path, a)
}

// Sparse is Vectors for sparse rows, which are never made dense.
func Sparse[T vec.Float](e *cli.Env, path string, columns bool, s arrayfile.Sparse[T]) error {
	if columns {
		s = s.Transposed()
	}
	return writeFormatted(e, path, func(w io.Writer, f arrayfile.Format) error { return arrayfile.WriteSparse(w, f, s) })
}
