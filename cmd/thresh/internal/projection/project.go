package main

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

func init() {
	register("project", "Make vectors as sparse as you ask, changing them the least.", func() command { return &projectCommand{} })
}

type projectCommand struct {
	Input       string  `arg:"" name:"in" help:"A matrix file, FILE:NAME for one array of several, or - for standard input."`
	Sparsity    float64 `required:"" placeholder:"S" help:"The mean Hoyer sparsity to reach, from 0 (dense) to 1 (one entry a vector)."`
	Output      string  `short:"o" placeholder:"OUT" help:"Where to write: .csv, .tsv, .npy or .mtx. The default is CSV on standard output."`
	Weights     string  `placeholder:"FILE" help:"Remove heavy entries first. One vector of weights for all, or one for each."`
	Relative    bool    `help:"Treat all vectors as equally long, so that small ones are not made sparser."`
	Each        bool    `help:"Give every vector exactly this sparsity, even if that makes it denser."`
	NonNegative bool    `help:"Allow no negative entry in the result."`
	inputFlags
}

func (*projectCommand) Help() string {
	return `Each vector finds its own sparsity, and their mean is S. Data that is sparse enough comes back as it is. A header and labels are kept in CSV and TSV.

Example:

  thresh project testdata/example.csv --sparsity 0.8 -o sparse.csv`
}

func (c *projectCommand) run(e *env) error {
	switch {
	case !(c.Sparsity >= 0 && c.Sparsity <= 1):
		return usagef("--sparsity is %v; it must be from 0 to 1", c.Sparsity)
	case c.Each && c.Weights != "":
		return usagef("--each and --weights cannot be combined: weights belong to the grouped projection")
	case c.Each && c.Relative:
		return usagef("--each and --relative cannot be combined: with --each no vector affects another")
	}
	if err := e.checkResult(c.Output); err != nil {
		return err
	}
	in, err := c.read(e, c.Input)
	if err != nil {
		return err
	}
	e.describe(in)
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
	return e.writeArray(c.Output, in.Array)
}

// projectGroup projects the vectors of in together, in place.
func projectGroup[T vec.Float](e *env, c *projectCommand, in *input) error {
	weights, err := readWeights[T](e, c.inputFlags, c.Weights, in)
	if err != nil {
		return err
	}
	opts := &gsp.Options[T]{Relative: c.Relative, NonNegative: c.NonNegative, WeightsEach: weights}
	if len(weights) == 1 {
		opts.Weights, opts.WeightsEach = weights[0], nil
	}
	m, project := arrayfile.Matrix[T](in.Array), gsp.ProjectRows[T]
	if in.columns {
		project = gsp.ProjectCols[T]
	}
	result, err := project(m, m, c.Sparsity, opts)
	if err != nil {
		return projectionError(in, fault.PlacesOf(err)["vector"], err)
	}
	report(e, "iterations", result.Iterations)
	report(e, "vanished", result.Vanished)
	report(e, "uncertified", result.Uncertified)
	if !math.IsNaN(result.Sparsity) {
		e.say("sparsity: mean %.6f after %s", result.Sparsity, plural(result.Iterations, "iteration"))
	}
	m.Rows, m.Cols = in.count(), in.length() // only its size and its entries matter now
	reportSparsity(e, m, result.Sparsity, result.Skipped)
	if result.Vanished > 0 {
		e.say("%s became zero, that being the best fit", plural(result.Vanished, "vector"))
	}
	if result.Uncertified {
		e.say("a weighted vector was stopped between two entries: the target is met, but the result may not be the optimum")
	}
	return nil
}

// projectEach projects every vector of in on its own, in place.
func projectEach[T vec.Float](e *env, c *projectCommand, in *input) error {
	m := vectors[T](in)
	errs := make([]error, m.Rows)
	opts := &hoyer.Options{NonNegative: c.NonNegative}
	inBlocks(m, func(from, to int) {
		for i := from; i < to && e.ctx.Err() == nil; i++ {
			if x := m.Row(i); len(x) > 1 && slices.ContainsFunc(x, func(v T) bool { return v != 0 }) {
				errs[i] = hoyer.Project(x, x, c.Sparsity, opts)
			}
		}
	})
	for i, err := range errs {
		if err != nil {
			return projectionError(in, i, err)
		}
	}
	if in.columns {
		vec.Transpose(arrayfile.Matrix[T](in.Array), m)
	}
	mean, _, _, skipped := sparsities(m, nil)
	if skipped < m.Rows {
		e.say("sparsity: %.6f in each vector", mean)
	}
	reportSparsity(e, m, mean, skipped)
	return e.ctx.Err()
}

// projectionError words the library's error about vector i for the file.
func projectionError(in *input, i int, err error) error {
	switch {
	case errors.Is(err, hoyer.ErrOverflow):
		return fmt.Errorf("%s: the projection overflows: an entry is too large for its type; scale the data down", in.vectorPlace(i))
	case errors.Is(err, hoyer.ErrUndefined):
		return fmt.Errorf("%s: the nearest non-negative vector is zero, which has no sparsity; without --each it is written as zeros", in.vectorPlace(i))
	}
	return fmt.Errorf("%s: %w", in.Name, err)
}
