// Package projection is thresh project.
package projection

import (
	"errors"
	"fmt"
	"math"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/cmd/thresh/internal/output"
	"github.com/thresh/thresh/cmd/thresh/internal/summary"
	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

// Project is thresh project.
var Project = cli.Command{
	Name:    "project",
	Summary: "Make vectors as sparse as you ask, changing them the least.",
	New:     func() cli.Call { return &projectCommand{} },
}

type projectCommand struct {
	Input       string  `arg:"" name:"in" help:"A matrix file, FILE:NAME for one array of several, or - for standard input."`
	Sparsity    float64 `required:"" placeholder:"S" help:"The mean Hoyer sparsity to reach, from 0 (dense) to 1 (one entry a vector)."`
	Output      string  `short:"o" placeholder:"OUT" help:"Where to write: .csv, .tsv, .npy or .mtx. The default is CSV on standard output."`
	Weights     string  `placeholder:"FILE" help:"Remove heavy entries first. One vector of weights for all, or one for each."`
	Relative    bool    `help:"Treat all vectors as equally long, so that small ones are not made sparser."`
	Each        bool    `help:"Give every vector exactly this sparsity, even if that makes it denser."`
	NonNegative bool    `help:"Allow no negative entry in the result."`
	input.MatchFlags
}

func (*projectCommand) Help() string {
	return `Each vector finds its own sparsity, and their mean is S. Data that is sparse enough comes back as it is. A header and labels are kept in CSV and TSV.

Example:

  thresh project testdata/example.csv --sparsity 0.8 -o sparse.csv`
}

func (c *projectCommand) Execute(e *cli.Env) error {
	if err := cli.Share("--sparsity", &c.Sparsity); err != nil {
		return err
	}
	switch {
	case c.Each && c.Weights != "":
		return cli.Usagef("--each and --weights cannot be combined: weights belong to the grouped projection")
	case c.Each && c.Relative:
		return cli.Usagef("--each and --relative cannot be combined: with --each no vector affects another")
	}
	if err := c.NeedsPartner(c.Weights != "", "--weights"); err != nil {
		return err
	}
	if err := output.Check(e, c.Output); err != nil {
		return err
	}
	in, err := c.Read(e, c.Input)
	if err != nil {
		return err
	}
	in.Describe(e)
	switch {
	case c.Each && in.Single():
		err = projectEach[float32](e, c, in)
	case c.Each:
		err = projectEach[float64](e, c, in)
	case in.Single():
		err = projectGroup[float32](e, c, in)
	default:
		err = projectGroup[float64](e, c, in)
	}
	if err != nil {
		return err
	}
	return output.Array(e, c.Output, in.Array)
}

// projectGroup projects the vectors of in together, in place.
func projectGroup[T vec.Float](e *cli.Env, c *projectCommand, in *input.File) error {
	weights, err := input.Weights[T](e, c.MatchFlags, c.Weights, in)
	if err != nil {
		return err
	}
	opts := &gsp.Options[T]{Relative: c.Relative, NonNegative: c.NonNegative, WeightsEach: weights}
	if len(weights) == 1 {
		opts.Weights, opts.WeightsEach = weights[0], nil
	}
	m, project := arrayfile.Matrix[T](in.Array), gsp.ProjectRows[T]
	if in.ByColumn {
		project = gsp.ProjectCols[T]
	}
	result, err := project(m, m, c.Sparsity, opts)
	if err != nil {
		return projectionError(in, err)
	}
	cli.Report(e, "iterations", result.Iterations)
	cli.Report(e, "vanished", result.Vanished)
	cli.Report(e, "uncertified", result.Uncertified)
	if !math.IsNaN(result.Sparsity) {
		e.Say("sparsity: mean %.6f after %s", result.Sparsity, cli.Plural(result.Iterations, "iteration"))
	}
	m.Rows, m.Cols = in.Count(), in.Length() // only its size and its entries matter now
	summary.Sparsity(e, m, result.Sparsity, result.Skipped)
	if result.Vanished > 0 {
		e.Say("%s became zero, that being the best fit", cli.Plural(result.Vanished, "vector"))
	}
	if result.Uncertified && !math.IsNaN(result.Sparsity) {
		e.Say("a weighted vector was stopped between two entries: the target is met, but the result may not be the optimum")
	}
	return nil
}

// projectEach projects every vector of in on its own, in place.
func projectEach[T vec.Float](e *cli.Env, c *projectCommand, in *input.File) error {
	m := input.Vectors[T](in)
	if _, err := hoyer.ProjectRows(m, m, c.Sparsity, &hoyer.Options{NonNegative: c.NonNegative}); err != nil {
		return projectionError(in, err)
	}
	if in.ByColumn {
		vec.Transpose(arrayfile.Matrix[T](in.Array), m)
	}
	mean, _, _, skipped := metric.Sparsities(m, nil)
	if skipped < m.Rows {
		e.Say("sparsity: %.6f in each vector", mean)
	}
	summary.Sparsity(e, m, mean, skipped)
	return e.Ctx.Err()
}

// projectionError words the library's error for the file.
func projectionError(in *input.File, err error) error {
	i := fault.PlacesOf(err)["vector"]
	switch {
	case errors.Is(err, hoyer.ErrOverflow):
		return fmt.Errorf("%s: the projection overflows: an entry is too large for its type; scale the data down", in.VectorPlace(i))
	case errors.Is(err, hoyer.ErrUndefined):
		return fmt.Errorf("%s: the nearest non-negative vector is zero, which has no sparsity; without --each it is written as zeros", in.VectorPlace(i))
	}
	return fmt.Errorf("%s: %w", in.Name, err)
}
