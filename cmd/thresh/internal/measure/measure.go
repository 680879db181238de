// Package measure is thresh measure and thresh convert.
package measure

import (
	"errors"
	"fmt"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/cmd/thresh/internal/summary"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// Measure is thresh measure.
var Measure = cli.Command{
	Name:    "measure",
	Summary: "Report the sparsity of vectors, or of a checkpoint's layers.",
	New:     func() cli.Call { return &measureCommand{} },
}

type measureCommand struct {
	Input   string `arg:"" name:"in" help:"A matrix file or 10x folder, FILE:NAME for one array of several, - for standard input, or a safetensors checkpoint."`
	Weights string `placeholder:"FILE" help:"Measure weighted sparsity, with one vector of weights for all or one for each."`
	input.MatchFlags
}

func (*measureCommand) Help() string {
	return `Gives the shape, the mean, least and greatest Hoyer sparsity, and the share of zeros. Sparsity is 0 when all entries have the same size and 1 when only one is not zero. A vector of zeros has none, and is counted apart.

Example:

  thresh measure testdata/example.csv`
}

func (c *measureCommand) Execute(e *cli.Env) error {
	if err := c.NeedsPartner(c.Weights != "", "--weights"); err != nil {
		return err
	}
	e.SummaryIsResult = true
	// --weights and --columns ask for a matrix, which a checkpoint may also be.
	if path, name := arrayfile.Split(c.Input); path != "-" && name == "" && c.Weights == "" && !c.Columns {
		if handled, err := measureLayers(e, path); handled || err != nil {
			return err
		}
	}
	in, err := c.KeepingSparse().Read(e, c.Input)
	if errors.As(err, new(arrayfile.CheckpointError)) && c.Weights == "" && !c.Columns {
		return fmt.Errorf("%w; to measure all layers, give the path of a plain file: save a pipe first, and unpack gzip with gunzip", err)
	}
	if err != nil {
		return err
	}
	in.Describe(e)
	if in.Single() {
		return measureInput[float32](e, c, in)
	}
	return measureInput[float64](e, c, in)
}

func measureInput[T vec.Float](e *cli.Env, c *measureCommand, in *input.File) error {
	weights, err := input.Weights[T](e, c.MatchFlags, c.Weights, in)
	if err != nil {
		return err
	}
	var mean, least, greatest, zeros float64
	var skipped int
	if in.IsSparse() {
		s := input.SparseVectors[T](in)
		mean, least, greatest, skipped = metric.SparseSparsities(s, weights)
		zeros = metric.SparseZeroShare(s)
	} else {
		m := input.Vectors[T](in)
		mean, least, greatest, skipped = metric.Sparsities(m, weights)
		zeros = metric.ZeroShare(m.Data)
	}
	cli.Report(e, "min_sparsity", least)
	cli.Report(e, "max_sparsity", greatest)
	if skipped < in.Count() {
		e.Say("sparsity: mean %.6f, least %.6f, greatest %.6f", mean, least, greatest)
	}
	summary.SparsityOf(e, in.Count(), in.Length(), zeros, mean, skipped)
	return nil
}
