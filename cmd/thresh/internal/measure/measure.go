package main

import (
	"errors"
	"fmt"
	"math"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

func init() {
	register("measure", "Report the sparsity of vectors, or of a checkpoint's layers.", func() command { return &measureCommand{} })
}

// measureCheckpoint, if set, measures a whole checkpoint. It reports false,
// having done nothing, if path names no checkpoint. It is not called for
// FILE:NAME or standard input.
var measureCheckpoint func(e *env, path string) (handled bool, err error)

type measureCommand struct {
	Input   string `arg:"" name:"in" help:"A matrix file, FILE:NAME for one array of several, - for standard input, or a safetensors checkpoint."`
	Weights string `placeholder:"FILE" help:"Measure weighted sparsity, with one vector of weights for all or one for each."`
	inputFlags
}

func (*measureCommand) Help() string {
	return `Gives the shape, the mean, least and greatest Hoyer sparsity, and the share of zeros. Sparsity is 0 when all entries have the same size and 1 when only one is not zero. A vector of zeros has none, and is counted apart.

Example:

  thresh measure testdata/example.csv`
}

func (c *measureCommand) run(e *env) error {
	e.summaryIsResult = true
	// --weights and --columns ask for a matrix, which a checkpoint may also be.
	if path, name := arrayfile.Split(c.Input); measureCheckpoint != nil && path != "-" && name == "" && c.Weights == "" && !c.Columns {
		if handled, err := measureCheckpoint(e, path); handled || err != nil {
			return err
		}
	}
	in, err := c.read(e, c.Input)
	if errors.As(err, new(arrayfile.CheckpointError)) && c.Weights == "" && !c.Columns {
		return fmt.Errorf("%w; to measure all layers, give the path of a plain file: save a pipe first, and unpack gzip with gunzip", err)
	}
	if err != nil {
		return err
	}
	e.describe(in)
	if in.Single() {
		return measureInput[float32](e, c, in)
	}
	return measureInput[float64](e, c, in)
}

func measureInput[T vec.Float](e *env, c *measureCommand, in *input) error {
	weights, err := readWeights[T](e, c.inputFlags, c.Weights, in)
	if err != nil {
		return err
	}
	m := vectors[T](in)
	mean, least, greatest, skipped := sparsities(m, weights)
	report(e, "min_sparsity", least)
	report(e, "max_sparsity", greatest)
	if skipped < m.Rows {
		e.say("sparsity: mean %.6f, least %.6f, greatest %.6f", mean, least, greatest)
	}
	reportSparsity(e, m, mean, skipped)
	return nil
}

// inBlocks runs do on all cores, for ranges of rows that cover m.
func inBlocks[T vec.Float](m vec.Matrix[T], do func(from, to int)) {
	const entries = 1 << 16
	step := max(entries/m.Cols, 1)
	parallel.For(parallel.Workers(len(m.Data), entries), (m.Rows+step-1)/step, func(_, k int) {
		do(k*step, min((k+1)*step, m.Rows))
	})
}

// sparsities sums up the rows of m that have a sparsity, and counts the others.
// If none has, the figures are NaN.
func sparsities[T vec.Float](m vec.Matrix[T], weights [][]T) (mean, least, greatest float64, skipped int) {
	each := make([]float64, m.Rows)
	inBlocks(m, func(from, to int) {
		for i := from; i < to; i++ {
			if weights == nil {
				each[i] = hoyer.Sparsity(m.Row(i))
			} else {
				each[i] = hoyer.WeightedSparsity(m.Row(i), weights[i%len(weights)])
			}
		}
	})
	least, greatest = math.Inf(1), math.Inf(-1)
	for _, s := range each {
		if math.IsNaN(s) {
			skipped++
		} else {
			mean, least, greatest = mean+s, min(least, s), max(greatest, s)
		}
	}
	if skipped == m.Rows {
		return math.NaN(), math.NaN(), math.NaN(), skipped
	}
	return mean / float64(m.Rows-skipped), least, greatest, skipped
}

// reportSparsity adds what project and measure both tell. m is contiguous.
func reportSparsity[T vec.Float](e *env, m vec.Matrix[T], mean float64, skipped int) {
	zeros := 0
	for _, v := range m.Data {
		var one int // in this form the compiler needs no branch
		if v == 0 {
			one = 1
		}
		zeros += one
	}
	share := float64(zeros) / float64(len(m.Data))
	report(e, "sparsity", mean)
	report(e, "zeros", share)
	report(e, "skipped", skipped)
	if math.IsNaN(mean) {
		e.say("sparsity: undefined")
	}
	e.say("zeros: %.2f%%", 100*share)
	switch {
	case m.Cols == 1 && m.Rows > 1:
		e.say("a vector of one entry has no sparsity; --columns switches between rows and columns")
	case skipped > 0:
		e.say("%s without a sparsity (all zero, or of one entry) left out of the mean", plural(skipped, "vector"))
	}
}
