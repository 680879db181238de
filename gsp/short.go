package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// Short vectors would leave most of a register empty and pay for a call each.
// They go across the lanes instead, as the columns of a tile that stays in the
// first-level cache, and nothing is remembered of them between passes.

// tileWidth is the number of vectors in a tile.
func (g *group[T]) tileWidth() int {
	const tileBytes = 16 << 10
	return min(256, max(1, tileBytes/kernel.Size[T]()/g.longest/kernel.Slack)*kernel.Slack)
}

// tile returns vectors from to to−1 as columns.
func (g *group[T]) tile(w *worker[T], from, to int) kernel.Block[T] {
	part := g.src.part(from, to)
	if part.layout == byColumns {
		return part.Block
	}
	rows := g.asRows(w, &part)
	for i, x := range part.list {
		copy(rows.Row(i), x)
	}
	return flip(g.k, &w.in, rows)
}

// asRows returns rows where they lie, and for a list room to line it up.
func (g *group[T]) asRows(w *worker[T], v *vectors[T]) kernel.Block[T] {
	if v.layout == byRows {
		return v.Block
	}
	w.lined = kernel.Aligned(w.lined, len(v.list)*g.longest)
	return kernel.Block[T]{Rows: len(v.list), Cols: g.longest, Data: w.lined, Stride: g.longest}
}

func columnThreshold[T vec.Float](mu soft.Level, oneSided bool) kernel.ColumnThreshold[T] {
	if mu.Hi > kernel.Largest[T]() {
		return kernel.ColumnThreshold[T]{Exit: T(math.Inf(1)), OneSided: oneSided}
	}
	hi := T(mu.Hi)
	t := kernel.ColumnThreshold[T]{Hi: hi, Lo: T(mu.Hi - float64(hi) + mu.Lo), Exit: hi, OneSided: oneSided}
	if !mu.Less(soft.Level{Hi: float64(hi)}) {
		t.Exit = kernel.Next(hi, T(math.Inf(1)))
	}
	return t
}

// measureAcross is measure, tile by tile.
func (g *group[T]) measureAcross(w *worker[T], from, to int, mu soft.Level) tally {
	total := emptyTally()
	for width := g.tileWidth(); from < to; from += width {
		t := g.measureColumns(g.tile(w, from, min(from+width, to)), mu)
		total.add(&t)
	}
	return total
}

// measureColumns tallies a tile or a panel.
func (g *group[T]) measureColumns(x kernel.Block[T], mu soft.Level) tally {
	s := g.k.ColumnSums(x, columnThreshold[T](mu, g.opts.NonNegative))
	beta := 1 / (math.Sqrt(float64(g.longest)) - 1)
	return tally{
		density: beta * s.Excess, slope: beta * s.Slope, nextExit: s.NextExit, lastExit: s.Top, top: s.Top,
		live: int(s.Positive), skipped: x.Cols - int(s.NonZero), faulty: s.Top != s.Top,
	}
}

// formsOf returns the forms of a tile or a panel, in the worker's memory.
func (g *group[T]) formsOf(w *worker[T], x kernel.Block[T], t kernel.ColumnThreshold[T]) kernel.Block[T] {
	w.kept = kernel.Aligned(w.kept, kernel.FormRows*x.Cols)
	forms := kernel.Block[T]{Rows: kernel.FormRows, Cols: x.Cols, Data: w.kept, Stride: x.Cols}
	g.k.ColumnForms(forms, x, t)
	return forms
}

// writeAcross writes vectors from to to−1 in their forms at mu.
func (g *group[T]) writeAcross(w *worker[T], from, to int, mu soft.Level) {
	t := columnThreshold[T](mu, g.opts.NonNegative)
	for width := g.tileWidth(); from < to; from += width {
		end := min(from+width, to)
		x, dst := g.tile(w, from, end), g.dst.part(from, end)
		if dst.layout == byColumns {
			g.k.ColumnShrink(dst.Block, x, g.formsOf(w, x, t), t.OneSided)
			continue
		}
		g.k.ColumnShrink(x, x, g.formsOf(w, x, t), t.OneSided)
		rows := g.asRows(w, &dst)
		g.k.Transpose(rows, x)
		for i, y := range dst.list {
			copy(y, rows.Row(i))
		}
	}
}
