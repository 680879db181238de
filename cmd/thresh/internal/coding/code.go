package coding

import (
	"fmt"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/output"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// Code is thresh code.
var Code = cli.Command{
	Name:    "code",
	Summary: "Write each signal as a sparse combination of atoms.",
	New:     func() cli.Call { return &codeCmd{} },
}

type codeCmd struct {
	Atoms     string `required:"" placeholder:"FILE" help:"The dictionary: an atom in each row."`
	Signals   string `required:"" placeholder:"FILE" help:"A signal in each row."`
	Output    string `short:"o" placeholder:"OUT" help:"Where to write the codes: .csv, .tsv, .npy, or .mtx, which stays sparse. The default is CSV on standard output."`
	Normalize bool   `help:"Scale the atoms and the signals to unit length."`
	Missing   bool   `help:"Code each signal from its observed entries alone. A NaN is missing, and in a table an empty cell or NA."`
	codingFlags
	input.MatchFlags
}

func (*codeCmd) Help() string {
	return `Each signal b gets the code x that minimizes ½‖b − xA‖² + λ‖x‖₁ + ½·ridge·‖x‖², where the rows of A are the atoms. In place of λ, --non-zeros sets the number of atoms, and --sum-to-one asks for proportions. The result has a row for each signal and a column for each atom; with --columns it is the other way round.

Example:

  thresh code --atoms testdata/coding/train.csv --signals testdata/coding/test.csv --normalize --lambda 0.05`
}

func (c *codeCmd) Execute(e *cli.Env) error {
	if err := c.check(); err != nil {
		return err
	}
	if c.Missing && (c.Normalize || c.Kernel != "linear" || c.Method == "plain") {
		return cli.Usagef("--missing goes with neither --normalize, --kernel nor --method plain")
	}
	if err := c.checkOutputs(e, c.Output); err != nil {
		return err
	}
	c.Flags = *c.WithMissing(c.Missing)
	task, err := readCodingTask(e, &c.MatchFlags, &c.codingFlags, c.Atoms, c.Signals)
	if err != nil {
		return err
	}
	if c.Missing {
		if err := task.atoms.CheckFinite(); err != nil {
			return fmt.Errorf("%w; only the signals may have missing entries", err)
		}
	}
	if err := task.align(e, &c.MatchFlags); err != nil {
		return err
	}
	task.normalize, task.missing = c.Normalize, c.Missing
	if task.single() {
		return encodeAndWrite[float32](e, c, task)
	}
	return encodeAndWrite[float64](e, c, task)
}

func encodeAndWrite[T vec.Float](e *cli.Env, c *codeCmd, task *codingTask) error {
	codes, err := runCoder(e, task, func(coder *smo.Coder[T], opts *smo.Options) (*smo.Codes[T], error) {
		if task.signals.IsSparse() {
			return coder.EncodeSparse(e.Ctx, input.SparseVectors[T](task.signals), opts)
		}
		return coder.Encode(e.Ctx, input.Vectors[T](task.signals), opts)
	})
	if err != nil {
		return err
	}
	rows, cols := codes.Dims()
	return output.Sparse(e, c.Output, c.Columns, arrayfile.Sparse[T]{
		Rows: rows, Cols: cols, Row: codes.Row, RowNames: task.signals.Names(), ColumnNames: task.atoms.Names(),
	})
}
