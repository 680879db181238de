// Package summary holds the parts of a summary that measure shares with project
// and with prune.
package summary

import (
	"math"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/vec"
)

// Sparsity adds what project and measure both tell. m is contiguous.
func Sparsity[T vec.Float](e *cli.Env, m vec.Matrix[T], mean float64, skipped int) {
	SparsityOf(e, m.Rows, m.Cols, metric.ZeroShare(m.Data), mean, skipped)
}

// SparsityOf is Sparsity for a matrix of the given shape and share of zeros.
func SparsityOf(e *cli.Env, rows, cols int, share, mean float64, skipped int) {
	cli.Report(e, "sparsity", mean)
	cli.Report(e, "zeros", share)
	cli.Report(e, "skipped", skipped)
	if math.IsNaN(mean) {
		e.Say("sparsity: undefined")
	}
	e.Say("zeros: %.2f%%", 100*share)
	switch {
	case cols == 1 && rows > 1:
		e.Say("a vector of one entry has no sparsity; --columns switches between rows and columns")
	case skipped > 0:
		e.Say("%s without a sparsity (all zero, or of one entry) left out of the mean", cli.Plural(skipped, "vector"))
	}
}
