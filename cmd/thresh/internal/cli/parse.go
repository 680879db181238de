package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// A Command is an entry in the list of commands.
type Command struct {
	Name, Summary string
	New           func() Call
}

// A Call is a pointer to a struct of flags, tagged for kong. It may also have a
// method Validate() error, whose error is a wrong call. A flag's tag "twice" is
// added to the warning that it was given twice.
type Call interface {
	// Help returns what follows the one-line summary: details and an example,
	// whose lines are indented by two spaces.
	Help() string
	// Execute does the work. Its files appear, and its summary is printed, only
	// if it returns nil.
	Execute(e *Env) error
}

// globalFlags work on every command.
type globalFlags struct {
	JSON       bool   `name:"json" help:"Print the summary as one JSON object on standard output."`
	CPUProfile string `name:"cpuprofile" placeholder:"FILE" help:"Write a CPU profile for go tool pprof."`
	MemProfile string `name:"memprofile" placeholder:"FILE" help:"Write a memory profile for go tool pprof."`
}

// parse returns the call that args make, or nil after printing help or the version.
func parse(e *Env, commands []Command, args []string) (Call, error) {
	helped := false
	options := []kong.Option{
		kong.Name("thresh"),
		kong.Description("Make vectors, matrices, factorizations and network weights as sparse as you ask. thresh --version prints the version."),
		kong.Writers(e.stdout, e.stderr),
		kong.Exit(func(int) { helped = true }),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, FlagsLast: true, WrapUpperBound: 100}),
		kong.Groups{"text": "Text tables (each is guessed unless given):"},
		kong.WithHyphenPrefixedParameters(true), // so that --sparsity -0.1 gets to its own message
	}
	var names []string
	calls := map[string]Call{}
	for _, c := range commands {
		names = append(names, c.Name)
		calls[c.Name] = c.New()
		options = append(options, kong.DynamicCommand(c.Name, c.Summary, "", calls[c.Name]))
	}
	parser, err := kong.New(&e.globalFlags, options...)
	if err != nil {
		return nil, err
	}
	switch {
	case len(args) == 0:
		return nil, Usagef("name a command: %s (see thresh --help)", strings.Join(names, ", "))
	case args[0] == "--version":
		_, err := fmt.Fprintln(e.Stdout(), "thresh", version())
		return nil, err
	case args[0] == "help":
		args = append(slices.Clone(args[1:]), "--help")
	}
	parsed, err := parser.Parse(args)
	if helped {
		return nil, nil
	}
	if err != nil {
		hint := "thresh"
		if calls[args[0]] != nil {
			hint += " " + args[0]
		}
		return nil, Usagef("%v (see %s --help)", err, hint)
	}
	warnOfRepeats(e, parsed)
	return calls[strings.Fields(parsed.Command())[0]], nil
}

// warnOfRepeats warns of each flag that holds one value and was given several.
func warnOfRepeats(e *Env, parsed *kong.Context) {
	times := map[*kong.Flag]int{}
	for _, step := range parsed.Path {
		flag := step.Flag
		if flag == nil || flag.IsCumulative() && !flag.Tag.Has("twice") {
			continue
		}
		times[flag]++
		if times[flag] == 2 {
			advice := flag.Tag.Get("twice")
			if advice != "" {
				advice = "; " + advice
			}
			e.Warn("--%s is given more than once, and only the last holds%s", flag.Name, advice)
		}
	}
}
