package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// At high sparsity the survivors of a vector are a short vector themselves. So
// where all vectors have one threshold, a block keeps its survivors as the
// columns of a panel, padded with zeros, and a step costs a few cycles a vector.

// tallestPanel bounds the terms of a sum in the lanes, and with that its error.
const tallestPanel = 512

// packs reports whether blocks should try for a panel.
func (g *group[T]) packs() bool {
	const leastBytes = 160 // in a vector, for its survivors to take less time than it does
	return g.floor > 0 && g.uniform && g.longest*kernel.Size[T]() >= leastBytes && g.longest <= 32*tallestPanel
}

// pack makes the block's panel, unless some vector has too many survivors.
func (g *group[T]) pack(w *worker[T], b *block[T]) bool {
	n, width, line := g.longest, b.to-b.from, 64/kernel.Size[T]()
	most, floor := min(n/2, tallestPanel), soft.RoundDown[T](g.floor)
	// Each vector gets room for the most that it may keep, and scribbles on the
	// room of those that follow.
	pitch := ((most+line-1)/line | 1) * line
	w.kept, w.counts = kernel.Aligned(w.kept, width*pitch+n+kernel.Slack), resize(w.counts, width)
	in, height := g.src.fetch(g.k, &w.in, b.from, b.to), 1
	for j := range width {
		x, kept := in.at(j), w.kept[j*pitch:]
		count, top := g.k.Screen(kept, x, floor, g.opts.NonNegative)
		if count > most {
			return false
		}
		// A vector without survivors is known by its top: not finite, under the
		// floor, zero, or negative if it has nothing positive.
		if count == 0 || top != top {
			if kept[0], count = top, 1; top == 0 {
				kept[0] = -vec.MaxAbs(x)
			}
		}
		w.counts[j], height = count, max(height, count)
	}
	for j, count := range w.counts {
		clear(w.kept[j*pitch:][count:height])
	}
	b.panel.Data = kernel.Aligned(b.panel.Data, height*width)
	b.panel.Rows, b.panel.Cols, b.panel.Stride = height, width, width
	g.k.Transpose(b.panel, kernel.Block[T]{Rows: width, Cols: height, Data: w.kept, Stride: pitch})
	return true
}

// columns returns the part of the panel for vectors from to to−1.
func (b *block[T]) columns(from, to int) kernel.Block[T] {
	return b.panel.Part(0, from-b.from, b.panel.Rows, to-from)
}

// writePacked writes vectors from to to−1 of a block with a panel.
func (g *group[T]) writePacked(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	width, t := to-from, columnThreshold[T](mu, g.opts.NonNegative)
	w.kept = kernel.Aligned(w.kept, 4*width)
	g.k.ColumnForms(kernel.Block[T]{Rows: 4, Cols: width, Data: w.kept, Stride: width}, b.columns(from, to), t)
	in := g.src.fetch(g.k, &w.in, from, to)
	out := g.target(in, from, to)
	for j := range width {
		top, gain, lo, scale := w.kept[j], w.kept[width+j], w.kept[2*width+j], w.kept[3*width+j]
		switch x, y := in.at(j), out.at(j); {
		case scale > 0 && !math.IsInf(float64(scale), 1):
			g.k.Shrink(y, x, kernel.Threshold[T]{Hi: t.Hi, Lo: lo, Gain: gain, OneSided: t.OneSided}, scale, g.stream)
		case top == 0:
			g.keep(y, x)
		default:
			v := soft.Vector[T]{X: x, Top: top, OneSided: t.OneSided}
			var f soft.Form[T]
			if f.Single(); scale > 0 { // which has overflowed
				v.Threshold(g.k, &f, mu)
			}
			v.Write(g.k, y, &f, v.BestScale(g.k, &f), false)
		}
	}
	g.deliver(out, from, to)
}
