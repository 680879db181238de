package gsp

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// group is one problem and the memory that solving it takes. It cuts the vectors
// into blocks by their sizes alone and adds the blocks' tallies in order, so the
// number of cores changes no bit.
type group[T vec.Float] struct {
	k        kernel.Fused[T]
	dst, src vectors[T]
	opts     Options[T]
	shared   soft.Weights[T] // of opts.Weights

	goal             float64 // the mean density to reach
	entries, longest int
	ragged           bool    // the lengths differ
	uniform          bool    // there are enough vectors to fill lanes, and all have the threshold μ
	across           bool    // vectors lie in the lanes of the kernels; see short.go
	remembers        bool    // members are kept from pass to pass
	scaled           bool    // it is a copy of huge data; see extreme.go
	stream           bool    // the result bypasses the cache
	floor            float64 // no μ under it will be asked for; see sample.go
	ceiling          float64 // a μ that the sample puts just above the root, or 0
	thinned          int     // in a sample, how many entries each one stands for
	fullLongest      int     // in a sample, the longest vector that it was drawn from

	blocks  []block[T]
	members []member[T]
	workers []worker[T]
	mu      soft.Level // of the pass under way
	answer  answer     // being written

	sample *group[T]
	drawn  drawn[T]
	sorted [][]T // the destinations by address
}

// block is a run of vectors that one worker handles at a time.
type block[T vec.Float] struct {
	from, to  int
	stage     stage
	tally     tally
	panel     kernel.Block[T]   // when packed
	survivors soft.Survivors[T] // when loaded
}

// stage is what the passes so far have made of a block.
type stage uint8

const (
	fresh  stage = iota
	packed       // see panel.go
	unpacked
	loaded // its members are remembered
)

type worker[T vec.Float] struct {
	mishaps
	in, kept, tops, arc []T
	lined               []T // vectors of a list, one after another
	counts              []int
	members             []member[T]
	_                   [64]byte // keeps workers off each other's cache lines
}

// tally is what a pass finds out about some vectors.
type tally struct {
	density, slope float64 // summed over the live vectors, and its derivative in μ
	squares        float64 // the sum of the squared densities, where it is at hand
	// A vector exits at the μ where its threshold reaches its greatest entry.
	// nextExit is the first among those with several entries left.
	nextExit, lastExit float64
	cliff              cliff   // stands in for nextExit where there are weights
	top                float64 // the greatest size
	live, skipped      int     // in the mean, and without a sparsity
	faulty             bool    // bad data or weights
}

func emptyTally() tally { return tally{nextExit: math.Inf(1), cliff: cliff{distance: math.Inf(1)}} }

func (t *tally) add(u *tally) {
	t.density += u.density
	t.slope += u.slope
	t.squares += u.squares
	t.nextExit, t.lastExit, t.top = min(t.nextExit, u.nextExit), max(t.lastExit, u.lastExit), max(t.top, u.top)
	t.cliff.add(u.cliff)
	t.live += u.live
	t.skipped += u.skipped
	t.faulty = t.faulty || u.faulty
}

func fused[T vec.Float]() kernel.Fused[T] { return vec.Active[T]().Fused(kernel.Access) }

func (g *group[T]) weighted() bool { return g.opts.Weights != nil || g.opts.WeightsEach != nil }

func (g *group[T]) weightsOf(i int) []T {
	if g.opts.WeightsEach != nil {
		return g.opts.WeightsEach[i]
	}
	return g.opts.Weights
}

const (
	blockBytes  = 128 << 10 // of vectors in a block
	workerBytes = 512 << 10 // that pay for a goroutine
	shortBytes  = 768       // in a vector whose own costs outweigh those of its entries
)

// arrange chooses how to go through the vectors, and cuts them into blocks.
func (g *group[T]) arrange() {
	src, size := &g.src, kernel.Size[T]()
	count := src.count()
	g.k, g.floor, g.entries, g.longest = fused[T](), 0, src.Rows*src.Cols, 0
	for _, x := range src.list {
		g.entries, g.longest = g.entries+len(x), max(g.longest, len(x))
	}
	if g.entries == 0 {
		return
	}
	g.longest = max(g.longest, src.length(0))
	g.ragged = g.entries/count != g.longest
	short := g.entries/count*size <= shortBytes
	g.uniform = !g.ragged && count >= 8 && g.longest >= 2 && !g.weighted() && !g.opts.Relative
	g.across = short && g.uniform
	if g.remembers = !g.across && (!short || count <= 256); g.remembers {
		g.members = resize(g.members, count)
	}
	g.blocks = g.blocks[:0]
	for from := 0; from < count; {
		g.blocks = resize(g.blocks, len(g.blocks)+1)
		b := &g.blocks[len(g.blocks)-1]
		b.from, b.to, b.stage = from, g.blockEnd(from), fresh
		from = b.to
	}
	workers := 1
	if g.thinned == 0 {
		workers = min(parallel.Workers(g.entries, workerBytes/size), len(g.blocks))
		if src.layout == byColumns && !g.across {
			workers = max(1, min(workers, len(g.blocks)/2)) // each holds a block's worth of scratch
		}
		g.stream = src.layout == byRows && soft.Streamed[T](g.entries, g.dst.Same(src.Block))
	}
	g.workers = resize(g.workers, workers)
}

// resize returns s with length n, and with what it held before up to its capacity.
func resize[E any](s []E, n int) []E {
	return slices.Grow(s[:cap(s)], max(0, n-cap(s)))[:n]
}

func (g *group[T]) blockEnd(from int) int {
	const most = 256
	size, count := kernel.Size[T](), g.src.count()
	switch {
	case g.across:
		return min(count, from+max(most, blockBytes/size/g.longest/most*most))
	case g.src.layout == byColumns:
		// Several whole cache lines of each row, but no more than a quarter of it.
		line, lines := 64/size, 4
		if far(g.src.Block) {
			lines = 32
		}
		width := min(max(lines*line, min(most, blockBytes/size/g.longest)), (count+3)/4)
		if width > line {
			width -= width % line
		}
		return min(count, from+width)
	case g.src.layout == byRows:
		rows := min(most, 1+blockBytes/size/g.longest)
		if g.uniform && g.longest <= 32*tallestPanel {
			rows = max(kernel.Slack, rows-rows%kernel.Slack) // whole registers
		}
		return min(count, from+rows)
	}
	to := from
	for bytes := 0; to < count && to-from < most && bytes < blockBytes; to++ {
		bytes += len(g.src.list[to]) * size
	}
	return to
}

// release drops what belongs to the caller.
func (g *group[T]) release() {
	g.scaled = false
	g.dst, g.src, g.opts, g.stream = vectors[T]{}, vectors[T]{}, Options[T]{}, false
}

// evaluate makes one pass at mu.
func (g *group[T]) evaluate(mu soft.Level) point {
	g.mu = mu
	parallel.Run(len(g.workers), len(g.blocks), (*evaluation[T])(g))
	p := point{mu: mu, tally: emptyTally(), known: true}
	// The total has two parts, as there may be millions of blocks.
	var total soft.Level
	for i := range g.blocks {
		p.add(&g.blocks[i].tally)
		total = total.Plus(g.blocks[i].tally.density)
	}
	p.density = total.Hi
	return p
}

type evaluation[T vec.Float] group[T]

func (e *evaluation[T]) Do(worker, task int) {
	g, b := (*group[T])(e), &e.blocks[task]
	b.tally = g.measure(&g.workers[worker], b, b.from, b.to, g.mu)
}

// measure tallies vectors from to to−1 of a block at mu.
func (g *group[T]) measure(w *worker[T], b *block[T], from, to int, mu soft.Level) tally {
	if b.stage == fresh {
		if b.stage = unpacked; g.packs() && g.pack(w, b) {
			b.stage = packed
		}
	}
	switch {
	case b.stage == packed:
		return g.measureColumns(b.columns(from, to), mu)
	case g.across:
		return g.measureAcross(w, from, to, mu)
	}
	return g.measureEach(w, b, from, to, mu)
}

// write writes the answer to the destination.
func (g *group[T]) write(a *answer) (m mishaps) {
	g.answer = *a
	for i := range g.workers {
		g.workers[i].mishaps = mishaps{}
	}
	parallel.Run(len(g.workers), len(g.blocks), (*writing[T])(g))
	if a.inJump {
		g.writeStraddler(&g.workers[0], a)
	}
	for i := range g.workers {
		w := &g.workers[i]
		m = mishaps{m.vanished + w.vanished, m.uncertified || w.uncertified, m.overflowed || w.overflowed}
	}
	return m
}

type writing[T vec.Float] group[T]

func (e *writing[T]) Do(worker, task int) {
	g, w, b, a := (*group[T])(e), &e.workers[worker], &e.blocks[task], &e.answer
	switch {
	case a.unchanged:
		g.writeUnchanged(b.from, b.to)
	case a.inJump:
		g.writeAt(w, b, b.from, min(b.to, a.straddler), a.beyond)
		g.writeAt(w, b, max(b.from, a.straddler+1), b.to, a.end.mu)
	default:
		g.writeAt(w, b, b.from, b.to, a.end.mu)
	}
	if g.stream {
		g.k.Fence()
	}
}

func (g *group[T]) writeAt(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	switch {
	case from >= to:
	case b.stage == packed:
		g.writePacked(w, b, from, to, mu)
	case g.across:
		g.writeAcross(w, from, to, mu)
	default:
		g.writeEach(w, from, to, mu)
	}
}

func (g *group[T]) writeUnchanged(from, to int) {
	dst, src := g.dst.part(from, to), g.src.part(from, to)
	for i := range max(src.Rows, len(src.list)) {
		g.keep(dst.at(i), src.at(i))
	}
}

// keep writes a vector that needs no thresholding.
func (g *group[T]) keep(dst, x []T) {
	if g.opts.NonNegative {
		g.k.Rectify(dst, x)
	} else {
		copy(dst, x)
	}
}
