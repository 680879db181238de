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
	Summary: "Project vectors to a sparsity, a simplex, an l1 ball or their top k.",
	New:     func() cli.Call { return &projectCommand{} },
}

func (c *projectCommand) Execute(e *cli.Env) error {
	if err := c.check(); err != nil {
		return err
	}
	if err := output.Check(e, c.Output); err != nil {
		return err
	}
	read := c.Read
	if c.Simplex != nil {
		read = c.ReadUnchecked // -Inf is a masked entry
	}
	in, err := read(e, c.Input)
	if err != nil {
		return err
	}
	in.Describe(e)
	switch {
	case c.Sparsity == nil && in.Single():
		err = projectOntoSet[float32](e, c, in)
	case c.Sparsity == nil:
		err = projectOntoSet[float64](e, c, in)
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
	result, err := project(m, m, *c.Sparsity, opts)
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
	if _, err := hoyer.ProjectRows(m, m, *c.Sparsity, &hoyer.Options{NonNegative: c.NonNegative}); err != nil {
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
