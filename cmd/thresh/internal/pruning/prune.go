package main

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"text/tabwriter"

	"github.com/thresh/thresh/cmd/thresh/internal/checkpoint"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/prune"
)

func init() {
	register("prune", "Make the layers of a safetensors checkpoint sparse.", func() command { return new(pruneCommand) })
	measureCheckpoint = measureLayers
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
func (c *pruneCommand) options(e *env) (checkpoint.Options, error) {
	opts := checkpoint.Options{Cut: c.Zeros != nil, By: groupings[c.By], Include: c.Include, Exclude: c.Exclude, Output: c.Output, Masks: c.Masks}
	flag, target := "--sparsity", c.Sparsity
	if opts.Cut {
		flag, target = "--zeros", c.Zeros
	}
	switch {
	case (c.Sparsity == nil) == (c.Zeros == nil):
		return opts, usagef("give one of --sparsity and --zeros")
	case !(*target >= 0 && *target <= 1):
		return opts, usagef("%s is %v; it must be from 0 to 1", flag, *target)
	case opts.Cut && opts.By != prune.ByUnit:
		return opts, usagef("--by %s goes with --sparsity; --zeros counts single weights", c.By)
	case c.Masks == "-" || c.Masks != "" && c.Masks == c.Output:
		return opts, usagef("--masks needs a file of its own")
	}
	opts.Target = *target
	if isStdout(c.Output) || c.Output == "/dev/stdout" {
		opts.Stdout = stdoutWriter{e.stdout}
		return opts, e.checkFile(c.Output)
	}
	return opts, nil
}

func (c *pruneCommand) run(e *env) error {
	opts, err := c.options(e)
	if err != nil {
		return err
	}
	var in *checkpoint.Checkpoint
	if c.Input == "-" {
		in, err = checkpoint.Spool("standard input", e.stdin)
	} else {
		in, err = checkpoint.Open(c.Input)
	}
	if err != nil {
		return err
	}
	defer in.Close()

	// By default garbage may grow as large as the layers that are held.
	defer debug.SetGCPercent(debug.SetGCPercent(5))
	update, finish := e.progress("pruning")
	defer finish()
	opts.Progress = update
	report, err := in.Prune(e.ctx, &e.files, opts)
	if errors.Is(err, checkpoint.ErrRequest) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	summarizePruning(e, report)
	return nil
}

// layerSummary is a layer in the JSON of both measure and prune.
type layerSummary struct {
	Name     string    `json:"name"`
	DType    string    `json:"dtype"`
	Shape    []int     `json:"shape"`
	Sparsity jsonFloat `json:"sparsity"`
	Zeros    jsonFloat `json:"zeros"`
}

func summarizeLayer(l checkpoint.Layer) layerSummary {
	return layerSummary{l.Name, l.DType, l.Shape, jsonFloat(l.After.Sparsity()), jsonFloat(l.After.ZeroShare())}
}

type prunedLayerSummary struct {
	layerSummary
	SparsityBefore jsonFloat `json:"sparsity_before"`
	RelativeChange jsonFloat `json:"relative_change"`
	Limited        bool      `json:"limited"`
}

func summarizePruning(e *env, r *checkpoint.Report) {
	layers, limited := []prunedLayerSummary{}, 0
	for _, l := range r.Layers {
		layers = append(layers, prunedLayerSummary{summarizeLayer(l), jsonFloat(l.Before.Sparsity()), jsonFloat(l.Change()), l.Limited})
		if l.Limited {
			limited++
		}
	}
	total := summarizeCheckpoint(e, r)
	report(e, "layers", layers)
	report(e, "sparsity_before", total.Before.Sparsity())
	report(e, "relative_change", total.Change())
	sayLayers(e, r, "sparsity before\tafter\tzeros\tchange", func(l checkpoint.Layer) string {
		cells := fmt.Sprintf("%.4f\t%.4f\t%.2f%%\t%.4f", l.Before.Sparsity(), l.After.Sparsity(), 100*l.After.ZeroShare(), l.Change())
		if l.Limited {
			cells += " *"
		}
		return cells
	})
	e.say("%s pruned, %s copied", plural(len(r.Layers), "layer"), plural(r.Others, "other tensor"))
	if limited > 0 {
		e.say("* %s reached fewer zeros than were asked for, because every unit keeps a weight", plural(limited, "layer"))
	}
}

// measureLayers is thresh measure for a checkpoint.
func measureLayers(e *env, path string) (handled bool, err error) {
	if !checkpoint.Recognize(path) {
		return false, nil
	}
	in, err := checkpoint.Open(path)
	if err != nil {
		return true, err
	}
	defer in.Close()
	r, err := in.Measure(e.ctx)
	if err != nil {
		return true, err
	}
	if len(r.Layers) == 0 && r.Others == 1 && !checkpoint.IsIndex(path) {
		return false, nil // a lone vector, or a matrix of integers
	}
	layers := []layerSummary{}
	for _, l := range r.Layers {
		layers = append(layers, summarizeLayer(l))
	}
	summarizeCheckpoint(e, r)
	report(e, "layers", layers)
	e.summaryIsResult = true
	sayLayers(e, r, "sparsity\tzeros", func(l checkpoint.Layer) string {
		return fmt.Sprintf("%.4f\t%.2f%%", l.After.Sparsity(), 100*l.After.ZeroShare())
	})
	e.say("%s, %s", plural(len(r.Layers), "layer"), plural(r.Others, "other tensor"))
	return true, nil
}

// summarizeCheckpoint sets the totals that measure and prune share.
func summarizeCheckpoint(e *env, r *checkpoint.Report) checkpoint.Layer {
	total := r.Total()
	report(e, "sparsity", total.After.Sparsity())
	report(e, "zeros", total.After.ZeroShare())
	report(e, "weights", total.After.Weights)
	report(e, "other_tensors", r.Others)
	return total
}

// sayLayers adds a table with a row for each layer and one for all. Its last
// columns have the given headings and cells, separated by tabs.
func sayLayers(e *env, r *checkpoint.Report, headings string, cells func(checkpoint.Layer) string) {
	if len(r.Layers) == 0 {
		return
	}
	defined := func(l checkpoint.Layer) string { return strings.ReplaceAll(cells(l), "NaN", "-") }
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "layer\ttype\tshape\t%s\n", headings)
	for _, l := range r.Layers {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", oneLine(l.Name), l.DType, arrayfile.FormatShape(l.Shape), defined(l))
	}
	total := r.Total()
	fmt.Fprintf(w, "all\t\t%d\t%s", total.After.Weights, defined(total))
	w.Flush()
	e.say("%s", text.String())
}
