package gsp

import (
	"slices"

	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// answer says which form each vector takes.
type answer struct {
	outcome
	unchanged bool // the input is the answer
	// The vectors before number split take their forms at beyond, and the others at mu.
	mu, beyond soft.Level
	split      int
	written    []int   // the vectors, in order, that have been written on their own
	surplus    float64 // of the whole answer; see tally
}

// outcome is what writing an answer finds.
type outcome struct {
	vanished    int
	uncertified bool
}

// write writes g.answer to the destination.
func (g *group[T]) write() {
	for i := range g.workers {
		g.workers[i].outcome = outcome{}
	}
	parallel.Run(len(g.workers), len(g.blocks), (*writing[T])(g))
	for i := range g.workers {
		g.answer.vanished += g.workers[i].vanished
		g.answer.uncertified = g.answer.uncertified || g.workers[i].uncertified
	}
}

type writing[T vec.Float] group[T]

func (e *writing[T]) Do(worker, task int) {
	g, w, b, a := (*group[T])(e), &e.workers[worker], &e.blocks[task], &e.answer
	if a.unchanged {
		g.writeUnchanged(b.from, b.to)
		return
	}
	next, _ := slices.BinarySearch(a.written, b.from)
	for from := b.from; from < b.to; next++ {
		to := b.to
		if next < len(a.written) {
			to = min(to, a.written[next])
		}
		g.writeAt(w, b, from, min(to, a.split), a.beyond)
		g.writeAt(w, b, max(from, a.split), to, a.mu)
		from = to + 1
	}
	if g.stream {
		g.k.Fence()
	}
}

func (g *group[T]) writeAt(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	switch {
	case from >= to:
	case b.method == byPanel:
		g.writePanel(w, b, from, to, mu)
	case b.method == byTiles:
		g.writeTiles(w, b, from, to, mu)
	default:
		g.writeEach(w, b, from, to, mu)
	}
}

func (g *group[T]) writeUnchanged(from, to int) {
	dst, src := g.dst.part(from, to), g.src.part(from, to)
	lines := to - from
	if src.layout == byColumns {
		lines = src.Rows
	}
	for i := range lines {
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

// cappedPair returns the form of a trapped vector whose peak is denser than the
// goal. At the light entry that traps it, it would vanish and take its sparsity out
// of the mean. So it stops at the goal's density, where the mean is right with it or
// without it, and vanishes only if nothing there fits better than zero.
func (g *group[T]) cappedPair(w *worker[T], v *soft.Vector[T], weights *soft.Weights[T]) soft.Pair {
	pair := v.BestPair(weights.Ratio(g.goal), weights)
	if pair.Fit == 0 {
		w.vanished++
	}
	return pair
}
