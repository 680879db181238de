// Thresh makes vectors, matrices, factorizations and network weights as sparse
// as you ask. Run "thresh --help" for its commands.
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/alecthomas/kong"
)

// The exit statuses.
const (
	exitOK          = 0
	exitFault       = 1   // in the data or the files
	exitUsage       = 2   // a wrong call
	exitInterrupted = 130 // as shells report Ctrl-C
	exitClosedPipe  = 141 // and SIGPIPE
)

// A command is a struct of flags, tagged for kong. It may also have a method
// Validate() error, whose error is a wrong call.
type command interface {
	// Help returns what follows the one-line description: details and an
	// example, whose lines are indented by two spaces.
	Help() string
	// run does the work. Its files appear, and its summary is printed, only if
	// it returns nil.
	run(e *env) error
}

type registration struct {
	name, help string
	create     func() command
}

var commands []registration

// register adds a command. Each command's file calls it from init.
func register(name, help string, create func() command) {
	commands = append(commands, registration{name, help, create})
}

// helpOrder is the order in which help lists the commands.
var helpOrder = []string{"project", "measure", "convert", "code", "classify", "nmf", "sspca", "prune", "train", "cpu"}

// globalFlags work on every command.
type globalFlags struct {
	JSON       bool   `name:"json" help:"Print the summary as one JSON object on standard output."`
	CPUProfile string `name:"cpuprofile" placeholder:"FILE" help:"Write a CPU profile for go tool pprof."`
	MemProfile string `name:"memprofile" placeholder:"FILE" help:"Write a memory profile for go tool pprof."`
}

// usageError is a wrong call.
type usageError struct{ error }

// usagef returns an error that ends the command with status 2.
func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), stopSignals...)
	status := run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}

// run runs one command line and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	e := &env{ctx: ctx, stdin: stdin, stdout: stdout, stderr: stderr, fields: map[string]json.RawMessage{}}
	defer e.files.Abort()
	cmd, err := parse(e, args)
	if cmd != nil {
		err = interruptible(ctx, func() error { return execute(e, cmd) })
	}
	status := exitFault
	switch {
	case err == nil:
		return exitOK
	case ctx.Err() != nil:
		status, err = exitInterrupted, errors.New("interrupted")
	case errors.Is(err, errClosedPipe):
		return exitClosedPipe // the reader, such as head, has had enough
	case errors.As(err, new(usageError)):
		status = exitUsage
	}
	fmt.Fprintln(stderr, "thresh:", oneLine(err.Error()))
	return status
}

// parse returns the command that args name, or nil after printing help.
func parse(e *env, args []string) (command, error) {
	helped := false
	options := []kong.Option{
		kong.Name("thresh"),
		kong.Description("Make vectors, matrices, factorizations and network weights as sparse as you ask."),
		kong.Writers(e.stdout, e.stderr),
		kong.Exit(func(int) { helped = true }),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, FlagsLast: true, WrapUpperBound: 100}),
		kong.Groups{"text": "Text tables (each is guessed unless given):"},
		kong.WithHyphenPrefixedParameters(true), // so that --sparsity -0.1 gets to its own message
	}
	created := map[string]command{}
	for _, r := range slices.SortedFunc(slices.Values(commands), func(a, b registration) int {
		return cmp.Compare(slices.Index(helpOrder, a.name), slices.Index(helpOrder, b.name))
	}) {
		created[r.name] = r.create()
		options = append(options, kong.DynamicCommand(r.name, r.help, "", created[r.name]))
	}
	parser, err := kong.New(&e.globalFlags, options...)
	if err != nil {
		return nil, err
	}
	if len(args) == 0 {
		return nil, usagef("name a command: %s (see thresh --help)", strings.Join(helpOrder, ", "))
	}
	if args[0] == "help" {
		args = append(slices.Clone(args[1:]), "--help")
	}
	parsed, err := parser.Parse(args)
	if helped {
		return nil, nil
	}
	if err != nil {
		hint := "thresh"
		if created[args[0]] != nil {
			hint += " " + args[0]
		}
		return nil, usagef("%v (see %s --help)", err, hint)
	}
	return created[strings.Fields(parsed.Command())[0]], nil
}

// interruptible runs work, but once ctx is done waits for it only briefly: it
// may be blocked on a pipe, or in a step that cannot be cancelled.
func interruptible(ctx context.Context, work func() error) error {
	done := make(chan error, 1)
	go func() {
		defer func() {
			if r := recover(); r != nil {
				done <- fmt.Errorf("internal error, please report it: %v", r)
			}
		}()
		done <- work()
	}()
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
func execute(e *env, cmd command) error {
	if err := checkKernels(); err != nil {
		return err
	}
	if err := profiled(e, cmd); err != nil {
		return err
	}
	if err := e.ctx.Err(); err != nil {
		return err
	}
	if err := e.files.Commit(); err != nil {
		return err
	}
	return e.printSummary()
}

// oneLine replaces what could break the line or drive the terminal.
func oneLine(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}
