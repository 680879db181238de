// Package cli is what all commands share: it parses a call, runs it, puts its
// files in place, prints its summary and chooses the exit status.
package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/thresh/thresh/internal/atomicfile"
)

// Env is what a command runs in.
type Env struct {
	globalFlags
	Ctx   context.Context  // cancelled by Ctrl-C
	Files atomicfile.Group // committed together when the command succeeds

	SummaryIsResult bool    // send the summary's text to standard output
	Inputs          []Input // the files read so far

	stdin          io.Reader
	stdinTaken     bool
	stdout, stderr io.Writer

	lines, notes, warnings []string
	fields                 map[string]json.RawMessage
}

// TakeStdin returns standard input, which can be read only once.
func (e *Env) TakeStdin() (io.Reader, error) {
	if e.stdinTaken {
		return nil, Usagef("only one file can come from standard input")
	}
	e.stdinTaken = true
	return e.stdin, nil
}

// Stdout returns standard output, whose errors name it.
func (e *Env) Stdout() io.Writer { return stdoutWriter{e.stdout} }

type stdoutWriter struct{ io.Writer }

func (w stdoutWriter) Write(b []byte) (int, error) {
	n, err := w.Writer.Write(b)
	if err != nil {
		err = fmt.Errorf("standard output: cannot write: %w", cmp.Or(errors.Unwrap(err), err))
	}
	return n, err
}

// IsStdout reports whether an output's path stands for standard output.
func IsStdout(path string) bool { return path == "" || path == "-" }

// CheckFile checks, before the work, that path can be written.
func (e *Env) CheckFile(path string) error {
	if e.JSON && (IsStdout(path) || path == "/dev/stdout") {
		return Usagef("--json takes standard output, so the result needs a file: name one with -o")
	}
	if IsStdout(path) {
		return nil
	}
	return atomicfile.Check(path)
}

// WriteFile lets write fill the file that will appear at path when the command
// succeeds. An empty path is standard output. Writes are not buffered.
func (e *Env) WriteFile(path string, write func(io.Writer) error) error {
	if IsStdout(path) {
		return write(e.Stdout())
	}
	f, err := e.Files.Create(path)
	if err != nil {
		return err
	}
	return write(f)
}
