// Thresh makes vectors, matrices, factorizations and network weights as sparse
// as you ask. Run "thresh --help" for its commands.
package main

import (
	"os"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/coding"
	"github.com/thresh/thresh/cmd/thresh/internal/cpu"
	"github.com/thresh/thresh/cmd/thresh/internal/factorization"
	"github.com/thresh/thresh/cmd/thresh/internal/guard"
	"github.com/thresh/thresh/cmd/thresh/internal/measure"
	"github.com/thresh/thresh/cmd/thresh/internal/projection"
	"github.com/thresh/thresh/cmd/thresh/internal/pruning"
	"github.com/thresh/thresh/cmd/thresh/internal/training"
)

// commands is in the order of the help.
var commands = []cli.Command{
	projection.Project,
	measure.Measure,
	measure.Convert,
	coding.Code,
	coding.Classify,
	factorization.Learn,
	factorization.NMF,
	factorization.SSPCA,
	pruning.Prune,
	pruning.Pack,
	pruning.Unpack,
	training.Train,
	cpu.CPU,
}

func main() {
	guard.Start()
	os.Exit(cli.Main(commands))
}
