package gsp

import (
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// answer says which form each vector takes.
type answer[T vec.Float] struct {
	outcome
	unchanged bool // the input is the answer
	// The vectors before number split take their forms at beyond, and the others at mu.
	mu, beyond soft.Level
	split      int
	surplus    float64 // of the whole answer; see tally

	// Some vectors are projected by themselves. Their entries wait in patches, unless the
	// vector is a block that has been written.
	patched []int
	patches []T
	written *block[T]
}

func (a *answer[T]) muOf(i int) soft.Level {
	if i < a.split {
		return a.beyond
	}
	return a.mu
}

// outcome is what writing an answer finds.
type outcome struct {
	vanished    int
	uncertified bool
}

// patch returns the place for a vector that is projected by itself. A long one is a block
// of its own, which nothing will read again.
func (g *group[T]) patch(i int) []T {
	a, n := &g.answer, g.dst.Length(i)
	if !g.dst.Columns && soft.Long[T](n) && !g.weighted() {
		a.written = &g.blocks[slices.IndexFunc(g.blocks, func(b block[T]) bool { return b.from == i })]
		return g.dst.At(i)
	}
	a.patched, a.patches = append(a.patched, i), kernel.Resize(a.patches, len(a.patches)+n)
	return a.patches[len(a.patches)-n:]
}

// write writes g.answer to the destination.
func (g *group[T]) write() {
	a := &g.answer
	for i := range g.workers {
		g.workers[i].outcome = outcome{}
	}
	parallel.Run(len(g.workers), len(g.blocks), (*writing[T])(g))
	for i := range g.workers {
		a.vanished += g.workers[i].vanished
		a.uncertified = a.uncertified || g.workers[i].uncertified
	}
	rest := a.patches
	for _, i := range a.patched {
		g.dst.Put(i, 0, rest[:g.dst.Length(i)])
		rest = rest[g.dst.Length(i):]
	}
}

type writing[T vec.Float] group[T]

func (e *writing[T]) Do(worker, task int) {
	g := (*group[T])(e)
	w, b, a := &g.workers[worker], &g.blocks[task], &g.answer
	switch {
	case a.unchanged:
		g.keep(b)
	case b != a.written:
		v := g.measure(w, b, a.muOf(b.from))
		if b.from < a.split && a.split < b.to {
			g.measureSplit(w, v, a.split-b.from)
		}
		g.writeBlock(w, v)
	}
}

// writeBlock writes the forms that have been measured.
func (g *group[T]) writeBlock(w *worker[T], v *visit[T]) {
	w.out.SetPart(&g.dst, v.block.from, v.block.to)
	w.pairs = w.pairs[:0]
	if v.tally.Trapped > 0 {
		g.capPairs(w, v)
	}
	g.k.Forms(&v.Table, g.weighted())
	v.Shrink(&w.Scratch, &w.out, soft.Streamed[T](g.entries, g.longest, !g.apart))
	v.aimed, v.measured = false, false
	for _, p := range w.pairs {
		*w.out.Entry(p.vector, p.index[1]) = p.value[1]
		*w.out.Entry(p.vector, p.index[0]) = p.value[0]
	}
}

// measureSplit moves the vectors of a block from the pivot on back to the answer's mu.
func (g *group[T]) measureSplit(w *worker[T], v *visit[T], pivot int) {
	w.copies = w.copies[:0]
	for i := range pivot {
		w.copies = append(w.copies, *v.At(kernel.Hi, i), *v.At(kernel.Lo, i))
	}
	g.aimAt(v, g.answer.mu)
	for i := range pivot {
		*v.At(kernel.Hi, i), *v.At(kernel.Lo, i) = w.copies[2*i], w.copies[2*i+1]
	}
	g.sum(w, v)
	g.tally(v)
}

// keep writes a block that needs no thresholding.
func (g *group[T]) keep(b *block[T]) {
	var in, out kernel.Vectors[T]
	out.SetPart(&g.dst, b.from, b.to)
	in.SetPart(&g.data.X, b.from, b.to)
	for i := range max(len(in.List), in.Rows) {
		soft.Keep(g.k, out.At(i), in.At(i), g.data.OneSided)
	}
}

// placedPair is the two entries of a vector of a block. If the indices are equal, the
// first counts.
type placedPair[T vec.Float] struct {
	vector int
	index  [2]int
	value  [2]T
}

// capPairs finds the forms of the trapped vectors whose peaks are denser than the goal.
// At the light entry that traps it, such a vector would vanish and take its sparsity out
// of the mean. So it stops at the goal's density, where the mean is right with it or
// without it, and vanishes only if nothing there fits better than zero.
func (g *group[T]) capPairs(w *worker[T], v *visit[T]) {
	for i := range v.Vectors {
		index := v.block.from + i
		trapped := v.IsLive(i) && v.HasExited(i) && *v.At(kernel.All, i) > *v.At(kernel.Best, i)
		if !trapped || slices.Contains(g.answer.patched, index) {
			continue
		}
		w.uncertified = true
		if *v.At(kernel.Capped, i) == 0 {
			continue
		}
		w.copies = w.copies[:0]
		alone := weighted[T]{Entries: soft.Entries[T]{X: g.data.X.Contiguous(index, &w.copies), OneSided: g.data.OneSided}}
		alone.W, alone.Range = g.data.W.At(index), v.span(i)
		p := alone.bestPair(alone.Ratio(g.goal))
		if p.fit == 0 {
			w.vanished++
		}
		w.pairs = append(w.pairs, placedPair[T]{i, p.index, alone.entriesOf(&p)})
		*v.At(kernel.Best, i) = T(kernel.Largest[T]()) // which no entry has
	}
}
