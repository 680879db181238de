package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"time"

	"github.com/thresh/thresh/internal/fault"
)

// The exit statuses.
const (
	ExitOK          = 0
	ExitFault       = 1   // in the data or the files
	ExitUsage       = 2   // a wrong call
	ExitInterrupted = 130 // as shells report Ctrl-C
	ExitClosedPipe  = 141 // and SIGPIPE
)

// Main runs the process's command line, and returns its exit status.
func Main(commands []Command) int {
	ignoreClosedPipes()
	ctx, stop := signal.NotifyContext(context.Background(), stopSignals...)
	defer stop()
	return Run(ctx, commands, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

// Run runs one command line and returns its exit status.
func Run(ctx context.Context, commands []Command, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	e := &Env{Ctx: ctx, stdin: stdin, stdout: stdout, stderr: stderr, fields: map[string]json.RawMessage{}}
	defer e.Files.Abort()
	cmd, err := parse(e, commands, args)
	if cmd != nil {
		err = interruptible(ctx, func() error { return execute(e, cmd) })
	}
	if bug, ok := errors.AsType[*fault.Panic](err); ok {
		reportBug(stderr, bug)
		return ExitFault
	}
	status := ExitFault
	switch {
	case err == nil:
		return ExitOK
	case ctx.Err() != nil:
		status, err = ExitInterrupted, errors.New("interrupted")
	case errors.Is(err, errClosedPipe):
		return ExitClosedPipe // the reader, such as head, has had enough
	case errors.As(err, new(usageError)):
		status = ExitUsage
	}
	fmt.Fprintln(stderr, "thresh:", OneLine(err.Error()))
	return status
}

// interruptible runs work, but once ctx is done waits for it only briefly: it
// may be blocked on a pipe, or in a step that cannot be cancelled.
func interruptible(ctx context.Context, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- fault.Catch(work) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(500 * time.Millisecond):
		return ctx.Err()
	}
}

// execute runs cmd, puts its files in place and prints its summary.
func execute(e *Env, cmd Call) error {
	if err := checkKernels(); err != nil {
		return err
	}
	if err := profiled(e, cmd); err != nil {
		return err
	}
	if err := e.Ctx.Err(); err != nil {
		return err
	}
	if err := e.Files.Commit(); err != nil {
		return err
	}
	return e.printSummary()
}

// reportBug prints one line, and the stack only on request.
func reportBug(stderr io.Writer, bug *fault.Panic) {
	cause, _, _ := strings.Cut(bug.Cause, "\n")
	fmt.Fprintf(stderr, "thresh: internal error: %s; please report it, with the stack that THRESH_STACK=1 prints\n", OneLine(cause))
	if os.Getenv("THRESH_STACK") != "" {
		fmt.Fprintf(stderr, "thresh %s\n%s\n%s", version(), bug.Cause, bug.Stack)
	}
}
