package main

import "github.com/thresh/thresh/internal/arrayfile"

func init() {
	register("convert", "Write a matrix in another format.", func() command { return &convertCommand{} })
}

type convertCommand struct {
	Input  string `arg:"" name:"in" help:"A matrix file, FILE:NAME for one array of several, or - for standard input."`
	Output string `short:"o" placeholder:"OUT" help:"Where to write: .csv, .tsv, .npy or .mtx. The default is CSV on standard output."`
	inputFlags
}

func (*convertCommand) Help() string {
	return `Reads text tables, .npy, .npz, Matrix Market, MATLAB .mat, IDX and safetensors, gzipped or not. Every number keeps its value and its place, NaN and infinity included.

Example:

  thresh convert testdata/example.csv -o example.npy`
}

func (c *convertCommand) run(e *env) error {
	if err := e.checkResult(c.Output); err != nil {
		return err
	}
	in, err := c.readArray(e, c.Input)
	if err != nil {
		return err
	}
	e.describe(in)
	if format, _ := arrayfile.FormatOf(c.Output); !format.Text() && (in.Header != nil || in.Labels != nil) {
		e.say("the header and labels are left out: only .csv and .tsv hold them")
	}
	return e.writeArray(c.Output, in.Array)
}

// describe puts the size and type of a command's one input in the summary.
func (e *env) describe(in *input) {
	kind := "float64"
	if in.Single() {
		kind = "float32"
	}
	report(e, "shape", append([]int{}, in.Shape...))
	report(e, "vectors", in.count())
	report(e, "length", in.length())
	report(e, "type", kind)
	e.say("%s of length %d (shape %s, %s)", plural(in.count(), "vector"), in.length(), arrayfile.FormatShape(in.Shape), kind)
}
