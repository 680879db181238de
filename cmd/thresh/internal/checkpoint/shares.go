package checkpoint

import (
	"context"
	"slices"

	"github.com/thresh/thresh/internal/magnitude"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

// share sets how many weights each layer loses to a cut.
func (c *Checkpoint) share(ctx context.Context, layers []layer, opts *Options) error {
	own := make([]bool, len(layers))
	for _, rule := range opts.ZerosFor {
		if err := c.checkPattern(rule.Pattern, c.tensors()); err != nil {
			return err
		}
		matches, used := matchesAny(rule.Pattern), false
		for i, l := range layers {
			if matches(l.tensor) {
				layers[i].remove = magnitude.Count(rule.Zeros, l.Len())
				own[i], used = true, true
			}
		}
		if !used {
			return wrongRequest("%s: the pattern %q matches no layer that is pruned; see --include and --exclude", c.name, rule.Pattern)
		}
	}
	var rest []*layer
	for i := range layers {
		if !own[i] {
			layers[i].remove = magnitude.Count(opts.Target, layers[i].Len())
		}
		if !own[i] && layers[i].copyOf == nil {
			rest = append(rest, &layers[i])
		}
	}
	if !opts.Global {
		return nil
	}
	if err := shareGlobally(ctx, rest, opts); err != nil {
		return err
	}
	for i, l := range layers {
		if l.copyOf != nil {
			layers[i].remove = l.copyOf.remove
		}
	}
	return nil
}

// shareGlobally reads the layers two to four times, and gives them one threshold.
func shareGlobally(ctx context.Context, layers []*layer, opts *Options) error {
	var total int64
	for _, l := range layers {
		total += l.Size
	}
	var work workspace
	g := magnitude.NewGlobal(len(layers), opts.Target)
	for ; !g.Done(); g.EndPass() {
		var done int64
		for i, l := range layers {
			show := showTo[float32]
			if l.DType == safetensors.F64 {
				show = showTo[float64]
			}
			if err := show(ctx, g, i, l, &work); err != nil {
				return err
			}
			done += l.Size
			opts.progress(done, total)
		}
	}
	var weights, removed int64
	for i, count := range g.Removed() {
		layers[i].remove = count
		weights += layers[i].Len()
		removed += count
	}
	// Short of the target, every layer is down to its peaks, and is to say so.
	if removed < magnitude.Count(opts.Target, weights) {
		for _, l := range layers {
			l.remove = l.Len()
		}
	}
	return nil
}

func showTo[T vec.Float](ctx context.Context, g *magnitude.Global, i int, l *layer, work *workspace) error {
	return scan(ctx, work, l, func(units []T) bool {
		for unit := range slices.Chunk(units, l.length()) {
			if !magnitude.See(g, i, unit) {
				return false
			}
		}
		return true
	})
}
