package checkpoint

import (
	"cmp"
	"context"
	"io"
	"sync"

	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/prune"
)

// Options say what Prune does, and where it writes.
type Options struct {
	// Target is the Hoyer sparsity of each layer, or with Cut its share of zeros.
	Target float64
	Cut    bool
	By     prune.Grouping
	// Include and Exclude are patterns for the names of layers, as in a shell.
	Include, Exclude []string

	// Output is a safetensors file. For a sharded checkpoint it may also be an
	// index or a folder, and the shards are then written beside it or in it.
	Output string
	// Stdout, if not nil, takes the place of Output.
	Stdout io.Writer
	// Masks, if not empty, is a file for a BOOL tensor for each layer.
	Masks string

	// Progress, if not nil, is told the mebibytes written.
	Progress func(done, total int)
}

// Prune writes a pruned copy of the checkpoint to files, for the caller to
// commit. If it fails, it aborts them.
func (c *Checkpoint) Prune(ctx context.Context, files *atomicfile.Group, opts Options) (report *Report, err error) {
	out := outputs{files: files}
	defer func() {
		if err != nil {
			out.abandon()
		}
	}()
	if err := fault.Share("checkpoint", "the target", opts.Target); err != nil {
		return nil, err
	}
	layers, err := c.choose(opts.Include, opts.Exclude)
	if err != nil {
		return nil, err
	}
	s := &stream{opts: &opts, layers: layers, report: c.newReport(layers), queue: make(chan *lane, 2)}
	if err := cmp.Or(s.allocate(), opts.checkNames(c)); err != nil {
		return nil, err
	}
	if err := out.open(c, layers, &opts); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer s.loading.Wait()
	defer cancel()
	s.loading.Go(func() { s.loadAll(ctx) })
	if err := s.storeAll(ctx, c.tensors(), &out); err != nil {
		return nil, err
	}
	return s.report, nil
}

// A stream takes layers through two lanes, so that one can be read and pruned
// while the other is pruned or written.
type stream struct {
	opts       *Options
	layers     []tensor
	report     *Report
	lanes      [2]lane    // the first has room for any layer
	queue      chan *lane // the lanes in use, in the order of their layers
	loading    sync.WaitGroup
	projecting sync.Mutex // the projection uses every core, and has room for one scratch
}

// A lane is a buffer that layers take turns in.
type lane struct {
	buffer []float64
	codec  *codec
	layer  held
	busy   chan struct{} // holds a token from the start of a load to the end of the store
	loaded chan error
}

// overhead is the memory that the process needs whatever the layers' sizes. Tests
// lower it.
var overhead int64 = 18 << 20

// allocate makes the lanes. The memory promised is three times the largest layer
// as float32. One time is for the first lane, or two for F64; the second gets
// what is left after the overhead and the algorithm's scratch.
func (s *stream) allocate() error {
	var most, first, second int64
	for _, t := range s.layers {
		if err := t.checkMemory(t.Len()); err != nil {
			return err
		}
		most, first = max(most, t.Len()), max(first, t.Len()*t.workBytes())
	}
	single := 4 * most
	scratch := single * 7 / 10 // the projection packs up to half of the weights
	if s.opts.Cut {
		scratch = single / 4
	}
	left := min(3*single, memory.Limit()/2) - first - scratch - overhead
	for _, t := range s.layers {
		if size := t.Len() * t.workBytes(); size <= left {
			second = max(second, size)
		}
	}
	for i, size := range []int64{first, second} {
		s.lanes[i] = lane{buffer: newBuffer(wordsFor(size)), codec: new(codec), busy: make(chan struct{}, 1), loaded: make(chan error, 1)}
	}
	return nil
}

// loadAll starts to load each layer as soon as its lane is free.
func (s *stream) loadAll(ctx context.Context) {
	turn := 1
	for i, t := range s.layers {
		if turn = 1 - turn; len(s.lanes[turn].buffer) < wordsFor(t.Len()*t.workBytes()) {
			turn = 0
		}
		l := &s.lanes[turn]
		select {
		case l.busy <- struct{}{}:
		case <-ctx.Done():
			return
		}
		l.layer = hold(t, l.buffer, s.opts, &s.report.Layers[i])
		s.loading.Go(func() { l.loaded <- l.layer.load(ctx, l.codec, &s.projecting) })
		s.queue <- l
	}
}

// storeAll writes every tensor in order: the layers as they become ready, and
// the others as they are.
func (s *stream) storeAll(ctx context.Context, all []tensor, out *outputs) error {
	var done, total int64
	for _, t := range all {
		total += t.Size
	}
	buffer, waiting := make([]byte, 4*piece), s.layers
	for _, t := range all {
		var err error
		if len(waiting) > 0 && waiting[0].Name == t.Name {
			waiting = waiting[1:]
			err = s.storeNext(ctx, out.shards[t.shard], out.masks)
		} else {
			err = copyTensor(ctx, buffer, out.shards[t.shard], t)
		}
		if err != nil {
			return err
		}
		if done += t.Size; s.opts.Progress != nil {
			s.opts.Progress(int(done>>20), int(total>>20))
		}
	}
	return nil
}

func (s *stream) storeNext(ctx context.Context, out, masks io.Writer) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case l := <-s.queue:
		if err := <-l.loaded; err != nil {
			return err
		}
		defer func() { <-l.busy }()
		return l.layer.store(ctx, l.codec, out, masks)
	}
}

func copyTensor(ctx context.Context, buffer []byte, out io.Writer, t tensor) error {
	for done := int64(0); done < t.Size; done += int64(len(buffer)) {
		buffer = buffer[:min(int64(len(buffer)), t.Size-done)]
		if err := cmp.Or(ctx.Err(), t.readAt(buffer, done)); err != nil {
			return err
		}
		if _, err := out.Write(buffer); err != nil {
			return err
		}
	}
	return nil
}
