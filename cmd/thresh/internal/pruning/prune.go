// Package pruning is thresh prune.
package pruning

import (
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/thresh/thresh/cmd/thresh/internal/checkpoint"
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/summary"
	"github.com/thresh/thresh/prune"
)

// Prune is thresh prune.
var Prune = cli.Command{
	Name:    "prune",
	Summary: "Make the layers of a safetensors checkpoint sparse.",
	New:     func() cli.Call { return new(pruneCommand) },
}

type pruneCommand struct {
	Input    string   `arg:"" name:"in" help:"A safetensors file, or the index (.json) of a sharded checkpoint."`
	Output   string   `short:"o" required:"" placeholder:"OUT.safetensors" help:"Where to write the result. For shards: an index, a folder, or one file to merge them."`
	Sparsity *float64 `placeholder:"S" help:"Project each layer to this mean Hoyer sparsity, from 0 to 1. The survivors' values change."`
	Zeros    *float64 `placeholder:"F" help:"Remove this share of each layer's weights, from 0 to 1. The survivors keep their values."`
	By       string   `enum:"unit,kernel" default:"unit" placeholder:"WHAT" help:"What --sparsity takes as a vector: each output unit (unit, the default) or each k×k kernel (kernel)."`
	Masks    string   `placeholder:"OUT" help:"Also write a safetensors file with a BOOL mask for each layer, true where a weight is left."`
	Include  []string `sep:"none" placeholder:"GLOB" help:"Prune only the layers whose names match. May be repeated."`
	Exclude  []string `sep:"none" placeholder:"GLOB" help:"Leave the layers whose names match. May be repeated."`
}

func (*pruneCommand) Help() string {
	return `A layer is a tensor of F64, F32, F16 or BF16 with two or more dimensions. All else is copied byte for byte. No unit loses its last weight. High sparsity needs fine-tuning under the masks.

  thresh prune model.safetensors --zeros 0.8 --exclude 'embed*' -o pruned.safetensors --masks masks.safetensors
  thresh prune big/model.safetensors.index.json --sparsity 0.6 -o sparse/`
}

var groupings = map[string]prune.Grouping{"unit": prune.ByUnit, "kernel": prune.ByKernel}

// options checks the flags, and returns what they ask for.
func (c *pruneCommand) options(e *cli.Env) (checkpoint.Options, error) {
	opts := checkpoint.Options{Cut: c.Zeros != nil, By: groupings[c.By], Include: c.Include, Exclude: c.Exclude, Output: c.Output, Masks: c.Masks}
	flag, target := "--sparsity", c.Sparsity
	if opts.Cut {
		flag, target = "--zeros", c.Zeros
	}
	switch {
	case (c.Sparsity == nil) == (c.Zeros == nil):
		return opts, cli.Usagef("give one of --sparsity and --zeros")
	case !(*target >= 0 && *target <= 1):
		return opts, cli.Usagef("%s is %v; it must be from 0 to 1", flag, *target)
	case opts.Cut && opts.By != prune.ByUnit:
		return opts, cli.Usagef("--by %s goes with --sparsity; --zeros counts single weights", c.By)
	case c.Masks == "-" || c.Masks != "" && c.Masks == c.Output:
		return opts, cli.Usagef("--masks needs a file of its own")
	}
	opts.Target = *target
	if cli.IsStdout(c.Output) || c.Output == "/dev/stdout" {
		opts.Stdout = e.Stdout()
		return opts, e.CheckFile(c.Output)
	}
	return opts, nil
}

func (c *pruneCommand) Execute(e *cli.Env) error {
	opts, err := c.options(e)
	if err != nil {
		return err
	}
	in, err := c.open(e)
	if err != nil {
		return err
	}
	defer in.Close()

	// By default garbage may grow as large as the layers that are held.
	defer debug.SetGCPercent(debug.SetGCPercent(5))
	update, finish := e.Progress("pruning")
	defer finish()
	opts.Progress = update
	report, err := in.Prune(e.Ctx, &e.Files, opts)
	if errors.Is(err, checkpoint.ErrRequest) {
		return cli.Usage(err)
	} else if err != nil {
		return err
	}
	summarizePruning(e, report)
	return nil
}

type prunedLayerSummary struct {
	summary.Layer
	SparsityBefore cli.Float `json:"sparsity_before"`
	RelativeChange cli.Float `json:"relative_change"`
	Limited        bool      `json:"limited"`
}

func summarizePruning(e *cli.Env, r *checkpoint.Report) {
	layers, limited := []prunedLayerSummary{}, 0
	for _, l := range r.Layers {
		layers = append(layers, prunedLayerSummary{summary.NewLayer(l), cli.Float(l.Before.Sparsity()), cli.Float(l.Change()), l.Limited})
		if l.Limited {
			limited++
		}
	}
	total := summary.Totals(e, r)
	cli.ReportRecords(e, "layers", layers)
	cli.Report(e, "sparsity_before", total.Before.Sparsity())
	cli.Report(e, "relative_change", total.Change())
	summary.Table(e, r, "sparsity before\tafter\tzeros\tchange", func(l checkpoint.Layer) string {
		cells := fmt.Sprintf("%.4f\t%.4f\t%.2f%%\t%.4f", l.Before.Sparsity(), l.After.Sparsity(), 100*l.After.ZeroShare(), l.Change())
		if l.Limited {
			cells += " *"
		}
		return cells
	})
	e.Say("%s pruned, %s copied", cli.Plural(len(r.Layers), "layer"), cli.Plural(r.Others, "other tensor"))
	if limited > 0 {
		e.Say("* %s reached fewer zeros than were asked for, because every unit keeps a weight", cli.Plural(limited, "layer"))
	}
}

func (c *pruneCommand) open(e *cli.Env) (*checkpoint.Checkpoint, error) {
	if c.Input != "-" {
		return checkpoint.Open(c.Input)
	}
	stdin, err := e.TakeStdin()
	if err != nil {
		return nil, err
	}
	return checkpoint.Spool("standard input", stdin)
}
