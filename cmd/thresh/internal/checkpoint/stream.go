package checkpoint

import (
	"cmp"
	"context"
	"io"
	"sync"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/magnitude"
	"github.com/thresh/thresh/internal/memory"
)

// A stream takes layers through two lanes, so that one can be read and pruned
// while the other is pruned or written.
type stream struct {
	opts       *Options
	layers     []layer
	report     *Report
	lanes      [2]lane    // the first has room for any layer
	queue      chan *lane // the lanes in use, in the order of their layers
	loading    sync.WaitGroup
	projecting sync.Mutex // the projection uses every core, and has room for one scratch
}

// A lane is memory that layers take turns in.
type lane struct {
	work   workspace
	cut32  magnitude.Cut[float32]
	cut64  magnitude.Cut[float64]
	job    job
	busy   chan struct{} // holds a token from the start of a load to the end of the store
	loaded chan error
}

// overhead is the memory that the process needs whatever the layers' sizes. Tests
// lower it.
var overhead int64 = 18 << 20

// run writes all the tensors, and returns once no layer is being loaded.
func (s *stream) run(ctx context.Context, all []tensor, out *outputs) error {
	ctx, cancel := context.WithCancel(ctx)
	defer s.loading.Wait()
	defer cancel()
	s.queue = make(chan *lane, len(s.lanes))
	s.loading.Go(func() { s.loadAll(ctx) })
	return s.storeAll(ctx, all, out)
}

// allocate makes the lanes. The memory promised is three times the largest layer
// as float32. The first lane has room for any layer; the second gets
// what is left after the overhead and the algorithm's scratch.
func (s *stream) allocate() error {
	var most, first, second int64
	for _, t := range s.layers {
		if err := t.checkMemory(t.Len()); err != nil {
			return err
		}
		most, first = max(most, t.Len()), max(first, t.heldBytes(s.opts.Method))
	}
	single := 4 * most
	scratch := single * 7 / 10 // the projection packs up to half of the weights
	if s.opts.Method != Project {
		scratch = single / 4
	}
	left := min(3*single, memory.Limit()/2) - first - scratch - overhead
	for _, t := range s.layers {
		if size := t.heldBytes(s.opts.Method); size <= left {
			second = max(second, size)
		}
	}
	for i, size := range []int64{first, second} {
		s.lanes[i] = lane{work: workspace{layer: newBuffer(wordsFor(size))}, busy: make(chan struct{}, 1), loaded: make(chan error, 1)}
	}
	return nil
}

// loadAll starts to load each layer as soon as its lane is free.
func (s *stream) loadAll(ctx context.Context) {
	turn := 1
	for i, t := range s.layers {
		turn = 1 - turn
		if len(s.lanes[turn].work.layer) < wordsFor(t.heldBytes(s.opts.Method)) {
			turn = 0
		}
		l := &s.lanes[turn]
		select {
		case l.busy <- struct{}{}:
		case <-ctx.Done():
			return
		}
		l.job = newJob(l, &s.layers[i], s.opts, &s.report.Layers[i])
		s.loading.Go(func() { l.loaded <- fault.Catch(func() error { return l.job.load(ctx, &s.projecting) }) })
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
		done += t.Size
		s.opts.progress(done, total)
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
		return l.job.store(ctx, out, masks)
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
