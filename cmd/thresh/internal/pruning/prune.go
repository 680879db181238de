// Package pruning is thresh prune, pack and unpack.
package pruning

import (
	"cmp"
	"errors"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/checkpoint"
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/prune"
)

// Prune is thresh prune.
var Prune = cli.Command{
	Name:    "prune",
	Summary: "Make the layers of a safetensors checkpoint sparse.",
	New:     func() cli.Call { return new(pruneCommand) },
}

type pruneCommand struct {
	Files

	Sparsity   *float64 `group:"How (one of these)" placeholder:"S" help:"Project each layer to this mean Hoyer sparsity, from 0 to 1. The survivors' values change."`
	Zeros      *float64 `group:"How (one of these)" placeholder:"F" twice:"--zeros-for GLOB=F gives some layers another share" help:"Remove this share of each layer's weights, from 0 to 1. The survivors keep their values."`
	Pattern    *string  `group:"How (one of these)" placeholder:"N:M" help:"Keep the N largest of every M consecutive inputs, as in 2:4."`
	ApplyMasks *string  `group:"How (one of these)" placeholder:"FILE" help:"Zero the weights where the masks in this file, as --masks writes them, are false."`

	Global   bool     `help:"With --zeros, cut all layers at one threshold, so that F is their share together."`
	ZerosFor []string `sep:"none" placeholder:"GLOB=F" help:"With --zeros, give the layers whose names match a share of their own. May be repeated; the last match holds."`
	By       string   `enum:"unit,kernel" default:"unit" placeholder:"WHAT" help:"What --sparsity takes as a vector: each output unit (unit, the default) or each k×k kernel (kernel)."`
	Masks    string   `placeholder:"OUT" help:"Also write a safetensors file with a BOOL mask for each layer, true where a weight is left."`
	Include  []string `sep:"none" placeholder:"GLOB" help:"Prune only the layers whose names match. May be repeated."`
	Exclude  []string `sep:"none" placeholder:"GLOB" help:"Leave the layers whose names match. May be repeated."`
}

func (*pruneCommand) Help() string {
	return `A layer is a tensor of F64, F32, F16 or BF16 with two or more dimensions. Position tables, masks, class tokens and quantized matrices are passed over, and all that is not pruned is copied byte for byte. No unit loses its last weight. High sparsity needs fine-tuning under the masks. To make the file smaller, give it to thresh pack.

  thresh prune model.safetensors --zeros 0.8 --exclude 'embed*' -o pruned.safetensors --masks masks.safetensors
  thresh prune gpt2/ --zeros 0.5 --global --zeros-for 'wte.*=0' -o sparse/
  thresh prune big/model.safetensors.index.json --pattern 2:4 -o sparse/`
}

var groupings = map[string]prune.Grouping{"unit": prune.ByUnit, "kernel": prune.ByKernel}

// check reports a wrong combination of flags, or a value out of range.
func (c *pruneCommand) check() error {
	methods := 0
	for _, given := range []bool{c.Sparsity != nil, c.Zeros != nil, c.Pattern != nil, c.ApplyMasks != nil} {
		if given {
			methods++
		}
	}
	switch {
	case methods != 1:
		return cli.Usagef("give one of --sparsity, --zeros, --pattern and --apply-masks")
	case c.Sparsity == nil && c.By != "unit":
		return cli.Usagef("--by %s goes with --sparsity; the other methods remove single weights", c.By)
	case c.Zeros == nil && (c.Global || c.ZerosFor != nil):
		return cli.Usagef("--global and --zeros-for go with --zeros")
	case c.Masks == "-" || c.Masks != "" && c.Masks == c.Output:
		return cli.Usagef("--masks needs a file of its own")
	case c.ApplyMasks != nil && (*c.ApplyMasks == "-" || *c.ApplyMasks == ""):
		return cli.Usagef("--apply-masks needs a file")
	}
	return cmp.Or(cli.Share("--sparsity", c.Sparsity), cli.Share("--zeros", c.Zeros))
}

// options checks the flags, and returns what they ask for.
func (c *pruneCommand) options(e *cli.Env) (opts checkpoint.Options, err error) {
	if err := c.check(); err != nil {
		return opts, err
	}
	opts = checkpoint.Options{By: groupings[c.By], Global: c.Global, Include: c.Include, Exclude: c.Exclude, Masks: c.Masks}
	switch {
	case c.Sparsity != nil:
		opts.Method, opts.Target = checkpoint.Project, *c.Sparsity
	case c.Zeros != nil:
		opts.Method, opts.Target = checkpoint.Cut, *c.Zeros
		opts.ZerosFor, err = parseShares(c.ZerosFor)
	case c.Pattern != nil:
		opts.Method = checkpoint.Pattern
		opts.N, opts.M, err = parsePattern(*c.Pattern)
	default:
		opts.Method, opts.MasksIn = checkpoint.ApplyMasks, *c.ApplyMasks
	}
	if err == nil {
		err = c.direct(e, &opts)
	}
	return opts, err
}

func parseShares(flags []string) (shares []checkpoint.Share, err error) {
	for _, text := range flags {
		i := strings.LastIndex(text, "=")
		zeros, err := strconv.ParseFloat(text[i+1:], 64)
		if i < 1 || err != nil {
			return nil, cli.Usagef("--zeros-for is %q; it must be a pattern and a share, as in 'fc*=0.9'", text)
		}
		if err := cli.Share("--zeros-for "+text[:i], &zeros); err != nil {
			return nil, err
		}
		shares = append(shares, checkpoint.Share{Pattern: text[:i], Zeros: zeros})
	}
	return shares, nil
}

func parsePattern(text string) (n, m int, err error) {
	kept, group, _ := strings.Cut(text, ":")
	n, errN := strconv.Atoi(kept)
	m, errM := strconv.Atoi(group)
	if errN != nil || errM != nil || n < 1 || n > m {
		return 0, 0, cli.Usagef("--pattern is %q; it must be N:M with N from 1 to M, as in 2:4", text)
	}
	return n, m, nil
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
	if in.IsPacked() {
		e.Note("the input is packed and the output is not; thresh pack packs it again")
	}
	if c.Masks != "" {
		noteBlankLayers(e, report)
	}
	return nil
}
