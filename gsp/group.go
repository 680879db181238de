package gsp

import (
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
	k           kernel.Fused[T]
	dst, src    vectors[T]
	weights     vectors[T] // opts.WeightsEach
	opts        Options[T]
	shared      soft.Weights[T] // of opts.Weights
	sharedTile  kernel.Block[T] // opts.Weights for the tiles
	goal, aim   float64         // the mean density to reach, and how nearly
	entries     int
	longest     int
	scaled      bool    // it is a copy of huge data; see extreme.go
	stream      bool    // the result bypasses the cache
	floor       float64 // no μ under it will be asked for; see sample.go
	thinned     int     // in a sample, how many entries each one stands for
	fullLongest int     // the longest vector, in a sample of the data that it was drawn from

	blocks  []block[T]
	workers []worker[T]
	mu      soft.Level // of the pass under way
	between between    // the ends of its bracket
	answer  answer     // being written

	sample *group[T]
	drawn  drawn[T]
	order  []int32 // the vectors of a list by length
	sorted [][]T   // the destinations by address
}

// block is a run of vectors that one worker handles at a time.
type block[T vec.Float] struct {
	from, to int
	length   int // of each vector, or −1 if they differ
	method   method
	fresh    bool // no pass has read it at the present floor

	tally      tally // of the last pass
	atLo, atHi end   // of the bracket

	panel     kernel.Tile[T]
	census    kernel.Census // of the panel
	members   []member[T]
	survivors soft.Survivors[T] // of the members
}

// method is how a pass goes through a block.
type method uint8

const (
	oneByOne method = iota // see member.go
	byTiles                // see tile.go
	byPanel                // see panel.go
)

// worker is the scratch memory of one core.
type worker[T vec.Float] struct {
	outcome
	tile                  tile[T]
	panel                 kernel.Tile[T] // a view of part of a block's
	in, forms, kept, tops []T
	slices                [][]T
	counts                []int
	pairs                 []placedPair[T]
	spare                 member[T]
	_                     [64]byte // keeps workers off each other's cache lines
}

// tally is what a pass finds out about some vectors. A vector's density is one
// minus its sparsity.
type tally struct {
	density, slope float64 // summed over the vectors that are live and not capped, and its derivative in μ
	squares        float64 // the sum of their squared densities
	lastExit       float64 // no entry exceeds its threshold at this μ; with weights, only a guess
	top            float64 // the greatest magnitude
	live, skipped  int     // in the mean, and without a sparsity
	capped         int     // live vectors that stop at the goal's density; see cappedPair
	faulty         bool    // bad data or weights
}

func (t *tally) add(u *tally) {
	t.density += u.density
	t.slope += u.slope
	t.squares += u.squares
	t.lastExit, t.top = max(t.lastExit, u.lastExit), max(t.top, u.top)
	t.live += u.live
	t.skipped += u.skipped
	t.capped += u.capped
	t.faulty = t.faulty || u.faulty
}

// surplus is the paper's g: how far the summed density is above the goal.
func (t *tally) surplus(goal float64) float64 { return t.density - goal*float64(t.live-t.capped) }

func (g *group[T]) weighted() bool { return g.opts.Weights != nil || g.weights.list != nil }

func (g *group[T]) weightsOf(i int) []T {
	if g.weights.list != nil {
		return g.weights.at(i)
	}
	return g.opts.Weights
}

// resize returns s with length n, and with what it held before up to its capacity.
func resize[E any](s []E, n int) []E {
	return slices.Grow(s[:cap(s)], max(0, n-cap(s)))[:n]
}

// release drops what belongs to the caller.
func (g *group[T]) release() {
	g.dst, g.src, g.weights, g.opts = vectors[T]{}, vectors[T]{}, vectors[T]{}, Options[T]{}
	g.scaled, g.stream = false, false
	for i := range g.workers {
		w := &g.workers[i]
		clear(w.slices[:cap(w.slices)])
		w.tile.forget()
	}
}

// evaluate makes one pass at mu.
func (g *group[T]) evaluate(mu soft.Level, where between) point {
	g.mu, g.between = mu, where
	parallel.Run(len(g.workers), len(g.blocks), (*evaluation[T])(g))
	p := point{mu: mu}
	// The total has two parts, as there may be millions of blocks.
	var total soft.Level
	for i := range g.blocks {
		p.add(&g.blocks[i].tally)
		total = total.Plus(g.blocks[i].tally.density)
	}
	p.density = total.Hi
	p.mean = (p.density + g.goal*float64(p.capped)) / float64(p.live)
	return p
}

type evaluation[T vec.Float] group[T]

func (e *evaluation[T]) Do(worker, task int) {
	g, w, b := (*group[T])(e), &e.workers[worker], &e.blocks[task]
	switch {
	case b.fresh:
		b.method = g.methodFor(w, b)
	case g.interpolate(b):
		return
	case task+1 < len(g.blocks): // no panel is made in this pass
		b.panel.Next = g.blocks[task+1].panel.Scales.Data
	}
	b.tally = g.measure(w, b, b.from, b.to, g.mu)
	b.fresh = false
}

// methodFor chooses how to go through a block, and makes its panel if it gets one.
func (g *group[T]) methodFor(w *worker[T], b *block[T]) method {
	const (
		fewest         = 4 // vectors for which a register's worth of lanes is the faster way
		entriesPerCall = 6 // rows of a narrow tile that cost as much as a call for one vector
	)
	switch {
	case b.length < 0 || b.to-b.from < fewest:
		return oneByOne
	case g.packs(b) && g.pack(w, b):
		return byPanel
	case short[T](b.length) && (b.to-b.from)*entriesPerCall >= b.length:
		return byTiles
	}
	return oneByOne
}

// measure tallies vectors from to to−1 of a block at mu.
func (g *group[T]) measure(w *worker[T], b *block[T], from, to int, mu soft.Level) tally {
	switch b.method {
	case byPanel:
		return g.measurePanel(w, b, from, to, mu)
	case byTiles:
		return g.measureTiles(w, b, from, to, mu)
	}
	return g.measureEach(w, b, from, to, mu)
}
