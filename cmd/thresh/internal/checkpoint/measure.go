package checkpoint

import (
	"cmp"
	"context"

	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

// Measure tallies every layer by unit; After is the same as Before. Each core holds one
// block of weights at a time.
func (c *Checkpoint) Measure(ctx context.Context) (*Report, error) {
	layers, err := c.choose(nil, nil)
	if err != nil {
		return nil, err
	}
	var weights int64
	for _, t := range layers {
		if err := t.checkMemory(t.Len() / int64(t.Shape[0])); err != nil {
			return nil, err
		}
		weights += t.Len()
	}
	report, errs := c.newReport(layers), make([]error, len(layers))
	workers := make([]struct {
		codec  codec
		buffer []float64
	}, parallel.Workers(int(min(weights, 1<<30)), 16*piece))
	parallel.For(len(workers), len(layers), func(worker, i int) {
		w, t, l := &workers[worker], layers[i], &report.Layers[i]
		length, block := t.blocks(prune.ByUnit)
		if words := wordsFor(int64(block) * t.workBytes()); len(w.buffer) < words {
			w.buffer = make([]float64, max(words, piece))
		}
		if t.workBytes() == 8 {
			l.Before, errs[i] = scan(ctx, &w.codec, w.buffer[:block], t, length, block)
		} else {
			l.Before, errs[i] = scan(ctx, &w.codec, view[float32](w.buffer)[:block], t, length, block)
		}
		l.After = l.Before
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	return report, nil
}

// scan reads and tallies a layer, block by block. If w has room for the whole
// layer it is left there; otherwise w is one block, and is used again.
func scan[T vec.Float](ctx context.Context, c *codec, w []T, t tensor, length, block int) (tally Tally, err error) {
	for first, total := int64(0), t.Len(); first < total; first += int64(block) {
		part := w[first%int64(len(w)):][:min(int64(block), total-first)]
		if err := cmp.Or(ctx.Err(), read(c, part, t, first)); err != nil {
			return tally, err
		}
		if !count(&tally, part, length) {
			return tally, notFinite(t, part, first)
		}
	}
	return tally, nil
}

// wordsFor returns the length of a []float64 that has the given bytes.
func wordsFor(bytes int64) int { return int((bytes + 7) / 8) }

// checkMemory returns an error unless that many weights of t can be held.
func (t tensor) checkMemory(weights int64) error {
	if err := memory.Check("it", float64(weights*t.workBytes())); err != nil {
		return t.fault(err)
	}
	return nil
}
