package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/vec"
)

func isStdout(path string) bool { return path == "" || path == "-" }

// checkResult checks, before the work, that a matrix can be written to path.
// An empty path is standard output.
func (e *env) checkResult(path string) error {
	if _, err := arrayfile.FormatOf(path); err != nil {
		return usageError{err}
	}
	return e.checkFile(path)
}

// checkFile is checkResult for a file of any kind.
func (e *env) checkFile(path string) error {
	if e.JSON && (isStdout(path) || path == "/dev/stdout") {
		return usagef("--json takes standard output, so the result needs a file: name one with -o")
	}
	if isStdout(path) {
		return nil
	}
	return atomicfile.Check(path)
}

// writeFile lets write fill the file that will appear at path when the command
// succeeds. An empty path is standard output. Writes are not buffered.
func (e *env) writeFile(path string, write func(io.Writer) error) error {
	if isStdout(path) {
		return write(stdoutWriter{e.stdout})
	}
	f, err := e.files.Create(path)
	if err != nil {
		return err
	}
	return write(f)
}

type stdoutWriter struct{ io.Writer }

func (w stdoutWriter) Write(b []byte) (int, error) {
	n, err := w.Writer.Write(b)
	if err != nil {
		err = fmt.Errorf("standard output: cannot write: %w", cmp.Or(errors.Unwrap(err), err))
	}
	return n, err
}

func (e *env) writeFormatted(path string, write func(io.Writer, arrayfile.Format) error) error {
	format, err := arrayfile.FormatOf(path)
	if err != nil {
		return usageError{err}
	}
	return e.writeFile(path, func(w io.Writer) error { return write(w, format) })
}

// writeArray writes a in the format that path's extension names.
func (e *env) writeArray(path string, a *arrayfile.Array) error {
	return e.writeFormatted(path, func(w io.Writer, f arrayfile.Format) error { return arrayfile.Write(w, f, a) })
}

// writeLabels writes a label for each sample. names may be nil.
func (e *env) writeLabels(path string, names, labels []string) error {
	return e.writeFormatted(path, func(w io.Writer, f arrayfile.Format) error { return arrayfile.WriteLabels(w, f, names, labels) })
}

// writeVectors writes the rows of m, as columns if columns is set. names are
// those of the vectors and entryNames those of their entries; either may be nil.
func writeVectors[T vec.Float](e *env, path string, columns bool, m vec.Matrix[T], names, entryNames []string) error {
	a := arrayfile.New(m, names, entryNames)
	if columns {
		a = a.Transposed()
	}
	return e.writeArray(path, a)
}

// writeSparse is writeVectors for sparse rows, which are never made dense.
func writeSparse[T vec.Float](e *env, path string, columns bool, s arrayfile.Sparse[T]) error {
	if columns {
		s = s.Transposed()
	}
	return e.writeFormatted(path, func(w io.Writer, f arrayfile.Format) error { return arrayfile.WriteSparse(w, f, s) })
}
