package gsp

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/measure"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// group is one problem and the memory that solving it takes. It cuts the vectors
// into blocks by their sizes alone and adds the blocks' tallies in order, so the
// number of cores changes no bit.
type group[T vec.Float] struct {
	k        kernel.Fused[T]
	data     soft.Data[T]
	dst      kernel.Vectors[T]
	noun     string // for a vector, in errors
	relative bool
	apart    bool          // no vector is projected in place
	shared   measure.Range // of shared weights

	tolerance, goal, aim    float64 // the mean density to reach, and how nearly
	count, entries, longest int
	scaled                  bool // it is a copy of huge data; see extreme.go
	isPart                  bool // of another group; see subgroup
	thinned                 int  // in a sample, how many entries each one stands for
	fullLongest             int  // the longest vector, in a sample of the data that it was drawn from

	blocks      []block[T]
	keepsTables bool // each block has its own, as they are small beside the entries
	workers     []worker[T]
	pass        pass
	answer      answer[T]

	without       way     // for tests
	retired       retired // from a group that this one is the rest of
	part          *subgroup[T]
	vector        soft.Vector[T]
	before        kernel.Table[T] // of the pivot's block, at the bracket's low end
	byLength      []lengthRates[T]
	tile, weights []T
	each, sorted  [][]T // scaled weights, and the destinations by address
}

// way is a way to save time, which a test can leave out to count what it saves.
type way uint8

const (
	sampling way = 1 << iota
	screening
	retiring
	stairSteps
	jumpSteps
	earlyWriting
)

// pass is one evaluation of all the blocks.
type pass struct {
	mu    soft.Level
	step  float64 // from the μ of the pass before
	lands bool    // it is likely to meet the goal, and writes the result; see willLand
	// The first pass keeps the survivors from its floor to its ceiling, if the floor is
	// not zero. A ceiling is needed only to keep the peaks.
	first          bool
	floor, ceiling float64
}

// worker is the scratch memory of one core.
type worker[T vec.Float] struct {
	soft.Scratch[T]
	outcome
	visit  visit[T] // for blocks without a table of their own
	out    kernel.Vectors[T]
	copies []T // of columns and thresholds
	pairs  []placedPair[T]
	work   work
	_      [64]byte // keeps workers off each other's cache lines
}

// work counts how often a projection has read each entry, so that tests can tell which
// ways it took.
type work struct{ whole, survivors int }

// tally is what a pass finds out about some vectors. A vector's density is one
// minus its sparsity.
type tally struct {
	kernel.Tally // whose Slope is here the derivative in μ
	Top          float64
	Live         int
	faulty       bool
}

// add adds u times the sign.
func (t *tally) add(u *tally, sign int) {
	t.Density += float64(sign) * u.Density
	t.Slope += float64(sign) * u.Slope
	t.Squares += float64(sign) * u.Squares
	t.Live += sign * u.Live
	t.Exited += sign * u.Exited
	t.Capped += sign * u.Capped
	t.Top = max(t.Top, u.Top)
	t.faulty = t.faulty || u.faulty
}

// counted returns the number of vectors that the summed density is of. A capped vector
// stops at the goal; see capPairs.
func (t *tally) counted() float64 { return float64(t.Live - t.Capped) }

// surplus is the paper's g: how far the summed density is above the goal.
func (t *tally) surplus(goal float64) float64 { return t.Density - goal*t.counted() }

func (g *group[T]) weighted() bool { return !g.data.W.None() }

// release drops what belongs to the caller.
func (g *group[T]) release() {
	g.data, g.dst, g.scaled = soft.Data[T]{}, kernel.Vectors[T]{}, false
	g.vector.Close()
	clear(g.each)
	g.part.empty()
	g.retired = retired{}
	g.closeVisits()
}

func (g *group[T]) closeVisits() {
	for i := range g.workers {
		w := &g.workers[i]
		w.out = kernel.Vectors[T]{}
		w.visit.close()
		w.Forget()
	}
	for i := 0; i < len(g.blocks) && g.keepsTables; i++ {
		g.visitOf(nil, &g.blocks[i]).close()
	}
}

// evaluate makes a pass at mu.
func (g *group[T]) evaluate(mu soft.Level) point {
	g.pass.step = mu.Minus(g.pass.mu)
	g.pass.mu = mu
	parallel.Run(len(g.workers), len(g.blocks), (*evaluation[T])(g))
	g.pass.first = false
	p := point{mu: mu}
	if g.retired.lo.Live > 0 {
		p.tally = g.retired.at(mu)
	}
	total := soft.Level{Hi: p.Density} // in two parts, as there may be millions of blocks
	for i := range g.blocks {
		p.add(&g.blocks[i].tally, 1)
		total = total.Plus(g.blocks[i].tally.Density)
	}
	p.Density = total.Hi
	p.mean = (p.Density + g.goal*float64(p.Capped)) / float64(p.Live)
	return p
}

type evaluation[T vec.Float] group[T]

func (e *evaluation[T]) Do(worker, task int) {
	g := (*group[T])(e)
	w, b := &g.workers[worker], &g.blocks[task]
	if g.pass.first {
		b.tally = g.firstVisit(w, b)
	} else {
		b.tally = g.measure(w, b, g.pass.mu).tally
	}
	if g.mayRetire() {
		g.compare(w, g.visitOf(w, b))
	}
	if g.pass.lands {
		g.writeBlock(w, g.visitOf(w, b))
	}
}
