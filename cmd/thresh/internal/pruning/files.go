package pruning

import (
	"github.com/thresh/thresh/cmd/thresh/internal/checkpoint"
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
)

// Files is the arguments of a command that writes one checkpoint from another.
type Files struct {
	Input  string `arg:"" name:"in" help:"A safetensors file, the index (.json) of a sharded checkpoint, or a Hugging Face model folder."`
	Output string `short:"o" required:"" placeholder:"OUT" help:"Where to write the result: a .safetensors file or a folder; for shards, also an index."`
}

// direct tells the options where to write.
func (f *Files) direct(e *cli.Env, opts *checkpoint.Options) error {
	opts.Output = f.Output
	if !cli.IsStdout(f.Output) && f.Output != "/dev/stdout" {
		return nil
	}
	opts.Stdout = e.Stdout()
	return e.CheckFile(f.Output)
}

func (f *Files) open(e *cli.Env) (*checkpoint.Checkpoint, error) {
	if f.Input != "-" {
		return checkpoint.Open(f.Input)
	}
	stdin, err := e.TakeStdin()
	if err != nil {
		return nil, err
	}
	return checkpoint.Spool("standard input", stdin)
}
