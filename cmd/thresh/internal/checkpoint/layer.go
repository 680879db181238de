package checkpoint

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

// A held layer is one that is in memory, between being read and being written.
type held interface {
	// load reads the layer and prunes it. It holds the lock while it projects.
	load(ctx context.Context, c *codec, projecting *sync.Mutex) error
	// store writes the layer, and its mask unless masks is nil.
	store(ctx context.Context, c *codec, out, masks io.Writer) error
}

type heldAs[T vec.Float] struct {
	tensor
	w       []T
	opts    *Options
	report  *Layer
	changed bool
}

// hold assigns buffer to the layer t.
func hold(t tensor, buffer []float64, opts *Options, report *Layer) held {
	if t.workBytes() == 8 {
		return &heldAs[float64]{tensor: t, w: buffer[:t.Len()], opts: opts, report: report}
	}
	return &heldAs[float32]{tensor: t, w: view[float32](buffer)[:t.Len()], opts: opts, report: report}
}

func (h *heldAs[T]) load(ctx context.Context, c *codec, projecting *sync.Mutex) (err error) {
	length, block := h.blocks(h.opts.By)
	if h.report.Before, err = scan(ctx, c, h.w, h.tensor, length, block); err != nil {
		return err
	}
	if h.opts.Cut {
		wanted := int(math.Round(h.opts.Target * float64(len(h.w))))
		if h.changed = h.report.Before.Zeros < int64(wanted); h.changed {
			var removed int
			removed, err = prune.Cut(h.w, h.w, h.Shape, h.opts.Target)
			h.report.Limited = removed < wanted
		}
	} else if h.changed = h.report.Before.Sparsity() < h.opts.Target; h.changed {
		projecting.Lock()
		defer projecting.Unlock()
		_, err = prune.Project(h.w, h.w, h.Shape, h.opts.Target, &prune.Options{By: h.opts.By})
	}
	if err != nil {
		return h.fault(err)
	}
	return nil
}

func (h *heldAs[T]) store(ctx context.Context, c *codec, out, masks io.Writer) (err error) {
	length, block := h.blocks(h.opts.By)
	for part := range slices.Chunk(h.w, block) {
		if err := cmp.Or(ctx.Err(), write(c, out, part, h.tensor, h.changed && !h.opts.Cut)); err != nil {
			return err
		}
		if !count(&h.report.After, part, length) {
			return h.fault(fault.New(fault.ErrOverflow, fmt.Sprintf("a projected weight is too large for %s", h.DType)))
		}
		if masks != nil {
			if err := writeMask(c, masks, part); err != nil {
				return err
			}
		}
	}
	if h.changed {
		h.report.distance, err = h.distance(c)
	}
	return err
}

// distance returns ‖before − after‖₂.
//
// Cutting and projecting both leave a residual that is orthogonal to the result,
// so Pythagoras gives it from the two norms. That loses digits if they are
// close, or if the weights are too few for their rounding to average out; then
// the layer is read again.
func (h *heldAs[T]) distance(c *codec) (float64, error) {
	before, after := h.report.Before, h.report.After
	kept := after.norm / before.norm
	if lost := 1 - kept*kept; lost > 1e-3 && after.Weights-after.Zeros > piece {
		return before.norm * math.Sqrt(lost), nil
	}
	var residual Tally
	old := view[T](c.scratch[:])
	for part := range slices.Chunk(h.w, len(old)) {
		old = old[:len(part)]
		if err := read(c, old, h.tensor, residual.Weights); err != nil {
			return 0, err
		}
		vec.Axpy(old, -1, part, old)
		if !count(&residual, old, len(old)) {
			return 0, notFinite(h.tensor, old, residual.Weights)
		}
	}
	return residual.norm, nil
}
