package measure

import (
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/output"
	"github.com/thresh/thresh/internal/arrayfile"
)

// Convert is thresh convert.
var Convert = cli.Command{
	Name:    "convert",
	Summary: "Write a matrix in another format.",
	New:     func() cli.Call { return &convertCommand{} },
}

type convertCommand struct {
	Input  string `arg:"" name:"in" help:"A matrix file or 10x folder, FILE:NAME for one array of several, or - for standard input."`
	Output string `short:"o" placeholder:"OUT" help:"Where to write: .csv, .tsv, .npy or .mtx. The default is CSV on standard output."`
	input.Flags
}

func (*convertCommand) Help() string {
	return `Reads text tables, .xlsx, .npy, .npz, Matrix Market, MATLAB .mat, libsvm, 10x Genomics folders, IDX and safetensors, gzipped or not. Every number keeps its value and its place, NaN and infinity included. A sparse matrix is never held dense, and stays sparse in .mtx.

Example:

  thresh convert testdata/example.csv -o example.npy`
}

func (c *convertCommand) Execute(e *cli.Env) error {
	if err := output.Check(e, c.Output); err != nil {
		return err
	}
	in, err := c.KeepingSparse().ReadArray(e, c.Input)
	if err != nil {
		return err
	}
	in.Describe(e)
	if format, _ := arrayfile.FormatOf(c.Output); !format.Text() && (in.Header != nil || in.Labels != nil) {
		e.Say("the header and labels are left out: only .csv and .tsv hold them")
	}
	return output.Array(e, c.Output, in.Array)
}
