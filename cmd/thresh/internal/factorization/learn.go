package factorization

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/dictionary"
	"github.com/thresh/thresh/vec"
)

// Learn is thresh learn.
var Learn = cli.Command{
	Name:    "learn",
	Summary: "Learn the atoms with which signals have sparse codes.",
	New:     func() cli.Call { return &learnCmd{} },
}

type learnCmd struct {
	In          string   `arg:"" name:"in" help:"A signal in each row: a matrix file, FILE:NAME for one array of several, or - for standard input."`
	Rank        int      `required:"" placeholder:"N" help:"How many atoms to learn. They may outnumber their entries."`
	Lambda      *float64 `placeholder:"L" help:"The weight of ‖x‖₁ in the codes."`
	NonZeros    *int     `placeholder:"K" help:"In place of --lambda: codes of at most K atoms."`
	NonNegative bool     `help:"Allow no negative coefficient in a code."`

	Sparsity         float64 `group:"Atoms" placeholder:"S" help:"The atoms' mean Hoyer sparsity, at least: from 0 to 1."`
	NonNegativeAtoms bool    `group:"Atoms" help:"Allow no negative entry in an atom."`
	Start            string  `group:"Atoms" placeholder:"FILE" help:"Atoms to start from. The default is some of the signals."`

	BatchSize  *int     `group:"Search" placeholder:"N" help:"The signals in a step. The default is 256."`
	Iterations *int     `group:"Search" placeholder:"N" help:"The most passes over the signals. The default is 1000."`
	Tolerance  *float64 `group:"Search" placeholder:"T" help:"Stop when the second half of the steps has gained less than this share. The default is 0.002."`
	Seed       uint64   `group:"Search" placeholder:"N" help:"Chooses the start and the order of the signals. The default is 0."`

	Atoms   string    `group:"Results" placeholder:"OUT" help:"Where to write the atoms: .csv, .tsv, .npy or .mtx. If no result is named, they go to standard output."`
	Picture string    `group:"Results" placeholder:"PNG" help:"Draw the atoms: images as tiles, and other vectors as curves or labelled bars."`
	Shape   gridShape `group:"Results" twice:"" placeholder:"HxW" help:"The layout of a signal, row by row, for the picture."`
	input.MatchFlags
}

func (*learnCmd) Help() string {
	return `Finds atoms of unit length with which the signals have the least ½‖b − xA‖² + λ‖x‖₁, or the least residual with --non-zeros. "thresh code" then codes signals with them.

Example:

  thresh learn testdata/patches.csv --rank 6 --non-zeros 2 --atoms atoms.csv --shape 8x8 --picture atoms.png`
}

func (c *learnCmd) Validate() error {
	if (c.Lambda == nil) == (c.NonZeros == nil) {
		return errors.New("give either --lambda or --non-zeros")
	}
	return cmp.Or(
		cli.AtLeast("--rank", &c.Rank, 1), cli.Positive("--lambda", c.Lambda), cli.AtLeast("--non-zeros", c.NonZeros, 1),
		cli.Share("--sparsity", &c.Sparsity), cli.AtLeast("--batch-size", c.BatchSize, 1),
		cli.AtLeast("--iterations", c.Iterations, 1), cli.Share("--tolerance", c.Tolerance),
		c.NeedsPartner(c.Start != "", "--start"),
	)
}

func (c *learnCmd) Execute(e *cli.Env) error {
	outputs := &factorFlags{Components: c.Atoms, Picture: c.Picture, Tolerance: c.Tolerance}
	if err := outputs.checkResults(e, []string{c.Atoms}); err != nil {
		return err
	}
	in, err := c.Read(e, c.In)
	if err != nil {
		return err
	}
	opts := &dictionary.Options{
		Lambda: cli.OrZero(c.Lambda), NonZeros: cli.OrZero(c.NonZeros), NonNegative: c.NonNegative,
		Sparsity: c.Sparsity, NonNegativeAtoms: c.NonNegativeAtoms,
		BatchSize: cli.OrZero(c.BatchSize), Tolerance: outputs.tolerance(), MaxIterations: cli.OrZero(c.Iterations), Seed: c.Seed,
	}
	if c.Start != "" {
		start, err := c.ReadAlike(e, c.Start, in)
		if err != nil {
			return err
		}
		if opts.Start = input.Vectors[float64](start); start.Count() != c.Rank {
			return fmt.Errorf("%s: it has %s, but --rank is %d", start.Name, cli.Plural(start.Count(), "atom"), c.Rank)
		}
	}
	if err := c.Shape.fit(in, c.Picture != ""); err != nil {
		return err
	}
	outputs.Shape = c.Shape
	in.Describe(e)
	if in.Single() {
		return learn[float32](e, in, c.Rank, opts, outputs)
	}
	return learn[float64](e, in, c.Rank, opts, outputs)
}

func learn[T vec.Float](e *cli.Env, in *input.File, atoms int, opts *dictionary.Options, outputs *factorFlags) error {
	var finish func()
	opts.Progress, finish = e.Progress("learning")
	m, err := dictionary.Fit(e.Ctx, input.Vectors[T](in), atoms, opts)
	finish()
	if err != nil {
		return fmt.Errorf("%s: %w", in.Name, err)
	}
	cli.Report(e, "rank", atoms)
	cli.Report(e, "objective", m.Objective)
	cli.Report(e, "unused", m.Unused)
	cli.Report(e, "iterations", m.Iterations)
	cli.Report(e, "converged", m.Converged)
	e.Say("%s, with a mean objective of %.6g", cli.Plural(atoms, "atom"), m.Objective)
	if m.Converged {
		e.Say("converged in pass %d over the signals", m.Iterations)
	} else {
		e.Say("stopped at the limit of %s, before it converged", cli.Plural(m.Iterations, "iteration"))
	}
	if 2*m.Unused > atoms {
		e.Warn("%d of the atoms are unused: --lambda or --rank is too large for the data", m.Unused)
	}
	r := results[T]{layout: layoutOf(in), components: m.Atoms, noun: "atom"}
	r.telling = func(count int) [][]int { return largestEntries(m.Atoms, count) }
	return r.write(e, outputs)
}
