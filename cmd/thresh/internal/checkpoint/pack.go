package checkpoint

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/safetensors"
)

// PackedLayer is a layer that is packed: in the output of Pack, or in the input of Unpack.
type PackedLayer struct {
	Name, DType        string
	Shape              []int
	Bytes, PackedBytes int64
}

// PackReport says what Pack or Unpack did.
type PackReport struct {
	Layers []PackedLayer
	Others int // the number of other tensors
	// Bytes and PackedBytes are the sizes of all the tensors.
	Bytes, PackedBytes int64

	Copied  int      // the number of other files copied from a model folder
	LeftOut []string // the files in it that were not
	Parts   []Part   // its subfolders, whose weights were copied as they are
}

// Pack writes a copy of the checkpoint to files, for the caller to commit, with each layer
// packed that then shrinks. Of the options it reads where to write, and Progress. If it
// fails, it aborts the files.
func (c *Checkpoint) Pack(ctx context.Context, files *atomicfile.Group, opts Options) (*PackReport, error) {
	if err := opts.checkNames(c); err != nil {
		return nil, err
	}
	packings, err := c.plan(ctx, &opts)
	if err != nil {
		return nil, err
	}
	return c.rewrite(ctx, &outputs{in: c, files: files, packings: packings}, &opts, func(t tensor) (int64, bool) {
		if p, ok := packings[t.Name]; ok {
			return p.StoredSize(), true
		}
		return t.Size, false
	})
}

// Unpack is Pack, for a copy in which no layer is packed.
func (c *Checkpoint) Unpack(ctx context.Context, files *atomicfile.Group, opts Options) (*PackReport, error) {
	if err := opts.checkNames(c); err != nil {
		return nil, err
	}
	return c.rewrite(ctx, &outputs{in: c, files: files}, &opts, func(t tensor) (int64, bool) { return t.shard.StoredSize(t.Tensor) })
}

// IsPacked reports whether any layer is.
func (c *Checkpoint) IsPacked() bool {
	for _, t := range c.tensors() {
		if _, packed := t.shard.StoredSize(t.Tensor); packed {
			return true
		}
	}
	return false
}

// plan counts each layer's zeros, which the header must reflect, and returns the layers that shrink.
func (c *Checkpoint) plan(ctx context.Context, opts *Options) (map[string]safetensors.Packing, error) {
	all, total := c.tensors(), c.bytes()
	plans, errs := make([]safetensors.Packing, len(all)), make([]error, len(all))
	compactors := make([]safetensors.Compactor, parallel.Workers(int(min(total, 1<<30)), 64*piece))
	var done atomic.Int64
	parallel.For(len(compactors), len(all), func(worker, i int) {
		if t := all[i]; t.Packable() {
			plans[i], errs[i] = compactors[worker].Plan(t.Tensor, &tensorReader{ctx, t, 0})
		}
		if bytes := done.Add(all[i].Size); worker == 0 {
			opts.progress(bytes, total)
		}
	})
	packings := map[string]safetensors.Packing{}
	for _, p := range plans {
		if p.Packable() && p.Shrinks() {
			packings[p.Name] = p
		}
	}
	return packings, cmp.Or(errs...)
}

func (c *Checkpoint) bytes() (total int64) {
	for _, t := range c.tensors() {
		total += t.Size
	}
	return total
}

// rewrite writes every tensor in order. packed gives a tensor's size on the packed side, for the report.
func (c *Checkpoint) rewrite(ctx context.Context, out *outputs, opts *Options, packed func(tensor) (int64, bool)) (r *PackReport, err error) {
	defer func() {
		if err != nil {
			out.abandon()
		}
	}()
	if err := out.open(ctx, nil, opts); err != nil {
		return nil, err
	}
	r = &PackReport{Copied: out.copied, LeftOut: out.leftOut, Parts: c.parts}
	buffer, compactor, total := make([]byte, 4*piece), new(safetensors.Compactor), c.bytes()
	for _, t := range c.tensors() {
		if p, ok := out.packings[t.Name]; ok {
			err = compactor.Write(out.shards[t.shard], p, &tensorReader{ctx, t, 0})
		} else {
			err = copyTensor(ctx, buffer, out.shards[t.shard], t)
		}
		if err == safetensors.ErrChanged {
			return nil, t.fault(err)
		} else if err != nil {
			return nil, err
		}
		size, isPacked := packed(t)
		if isPacked {
			r.Layers = append(r.Layers, PackedLayer{t.Name, string(t.DType), t.Shape, t.Size, size})
		} else {
			r.Others++
		}
		r.Bytes, r.PackedBytes = r.Bytes+t.Size, r.PackedBytes+size
		opts.progress(r.Bytes, total)
	}
	return r, nil
}

// tensorReader reads a tensor's bytes, in pieces that lie within it.
type tensorReader struct {
	ctx context.Context
	t   tensor
	at  int64
}

func (r *tensorReader) Read(b []byte) (int, error) {
	if err := cmp.Or(r.ctx.Err(), r.t.readAt(b, r.at)); err != nil {
		return 0, err
	}
	r.at += int64(len(b))
	return len(b), nil
}
