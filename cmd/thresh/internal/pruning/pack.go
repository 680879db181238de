package pruning

import (
	"context"
	"errors"

	"github.com/thresh/thresh/cmd/thresh/internal/checkpoint"
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/summary"
	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/memory"
)

// Pack is thresh pack.
var Pack = cli.Command{
	Name:    "pack",
	Summary: "Store a checkpoint's layers as their non-zeros and a bit for each weight.",
	New:     func() cli.Call { return new(packCommand) },
}

// Unpack is thresh unpack.
var Unpack = cli.Command{
	Name:    "unpack",
	Summary: "Turn a packed checkpoint back into an ordinary one.",
	New:     func() cli.Call { return new(unpackCommand) },
}

type packCommand struct{ Files }
type unpackCommand struct{ Files }

func (*packCommand) Help() string {
	return `A layer is a tensor of F64, F32, F16 or BF16 with two or more dimensions; one that would grow stays dense. Every command of thresh, thresh.torch.load and Go's matfile read the result. For other programs, thresh unpack gives back every tensor bit for bit.

  thresh pack pruned.safetensors -o small.safetensors
  thresh pack sparse/ -o small/`
}

func (*unpackCommand) Help() string {
	return `Every tensor comes back bit for bit. Damage to a packed layer is an error.

  thresh unpack small.safetensors -o pruned.safetensors`
}

func (c *packCommand) Execute(e *cli.Env) error {
	r, err := c.rewrite(e, "packing", (*checkpoint.Checkpoint).Pack)
	if err != nil {
		return err
	}
	summarizePacking(e, r, "packed", r.Bytes, r.PackedBytes)
	if len(r.Layers) == 0 {
		e.Warn("no layer has enough zeros to shrink; thresh prune makes them")
	}
	return nil
}

func (c *unpackCommand) Execute(e *cli.Env) error {
	r, err := c.rewrite(e, "unpacking", (*checkpoint.Checkpoint).Unpack)
	if err != nil {
		return err
	}
	summarizePacking(e, r, "unpacked", r.PackedBytes, r.Bytes)
	if len(r.Layers) == 0 {
		e.Warn("no layer was packed")
	}
	return nil
}

type rewriting func(*checkpoint.Checkpoint, context.Context, *atomicfile.Group, checkpoint.Options) (*checkpoint.PackReport, error)

func (f *Files) rewrite(e *cli.Env, doing string, do rewriting) (*checkpoint.PackReport, error) {
	var opts checkpoint.Options
	if err := f.direct(e, &opts); err != nil {
		return nil, err
	}
	in, err := f.open(e)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	update, finish := e.Progress(doing)
	defer finish()
	opts.Progress = update
	r, err := do(in, e.Ctx, &e.Files, opts)
	if errors.Is(err, checkpoint.ErrRequest) {
		return nil, cli.Usage(err)
	}
	return r, err
}

type packedLayerSummary struct {
	Name        string `json:"name"`
	DType       string `json:"dtype"`
	Shape       []int  `json:"shape"`
	Bytes       int64  `json:"bytes"`
	PackedBytes int64  `json:"packed_bytes"`
}

func summarizePacking(e *cli.Env, r *checkpoint.PackReport, done string, from, to int64) {
	layers := []packedLayerSummary{}
	for _, l := range r.Layers {
		layers = append(layers, packedLayerSummary(l))
	}
	cli.ReportRecords(e, "layers", layers)
	cli.Report(e, "other_tensors", r.Others)
	cli.Report(e, "bytes", r.Bytes)
	cli.Report(e, "packed_bytes", r.PackedBytes)
	e.Say("%s %s, %s copied: from %s to %s", cli.Plural(len(layers), "layer"), done, cli.Plural(r.Others, "other tensor"),
		memory.Format(float64(from)), memory.Format(float64(to)))
	if r.Copied > 0 {
		e.Say("%s copied", cli.Plural(r.Copied, "other file"))
	}
	if r.LeftOut != nil {
		e.Note("not copied, as they may hold the weights again: %s", summary.Few(r.LeftOut))
	}
	var folders []string
	for _, p := range r.Parts {
		folders = append(folders, p.Folder)
	}
	if folders != nil {
		e.Note("the weights in these subfolders were not %s: %s; give each as the input in turn", done, summary.Few(folders))
	}
}
