package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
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
	pitch, ok := g.screen(w, b)
	if !ok {
		return false
	}
	width, height := b.to-b.from, 1
	for j, top := range w.tops {
		// A vector without survivors is known by its top: not finite, under the
		// floor, zero, or negative if it has nothing positive.
		if w.counts[j] == 0 || top != top {
			if top == 0 && g.opts.NonNegative {
				top = -g.topOf(w, &g.src, b.from+j)
			}
			w.kept[j*pitch], w.counts[j] = top, 1
		}
		height = max(height, w.counts[j])
	}
	for j, count := range w.counts {
		clear(w.kept[j*pitch:][count:height])
	}
	b.panel.Data = kernel.Aligned(b.panel.Data, height*width)
	b.panel.Rows, b.panel.Cols, b.panel.Stride = height, width, width
	g.k.Transpose(b.panel, kernel.Block[T]{Rows: width, Cols: height, Data: w.kept, Stride: pitch})
	return true
}

// screen packs the survivors of a block's vectors into w.kept, pitch apart, and
// sets w.counts and w.tops. Long columns are transposed a slab at a time, so that
// they stay in the cache.
func (g *group[T]) screen(w *worker[T], b *block[T]) (pitch int, ok bool) {
	const slabBytes = 1 << 10
	n, width := g.longest, b.to-b.from
	most, floor := min(n/2, tallestPanel), soft.RoundDown[T](g.floor)
	// A vector may scribble on the room of those that are yet to begin.
	slab, room := n, most
	if g.src.layout == byColumns && n > 4*slabBytes/kernel.Size[T]() {
		slab = slabBytes / kernel.Size[T]()
		room += slab + kernel.Slack
	}
	pitch = kernel.Padded[T](room)
	w.kept = kernel.Aligned(w.kept, width*pitch+slab+kernel.Slack)
	w.counts, w.tops = resize(w.counts, width), resize(w.tops, width)
	for done := 0; done < n; done += slab {
		in := g.src.part(b.from, b.to)
		if in.layout == byColumns {
			in = vectors[T]{Block: flip(g.k, &w.in, in.Part(done, 0, min(slab, n-done), width)), layout: byRows}
		}
		for j := range width {
			if done == 0 {
				w.counts[j], w.tops[j] = 0, T(math.Inf(-1))
			}
			count, top := g.k.Screen(w.kept[j*pitch+w.counts[j]:], in.at(j), floor, g.opts.NonNegative)
			if w.counts[j], w.tops[j] = w.counts[j]+count, max(w.tops[j], top); w.counts[j] > most {
				return 0, false
			}
		}
	}
	return pitch, true
}

// columns returns the part of the panel for vectors from to to−1.
func (b *block[T]) columns(from, to int) kernel.Block[T] {
	return b.panel.Part(0, from-b.from, b.panel.Rows, to-from)
}

// writePacked writes vectors from to to−1 of a block with a panel.
func (g *group[T]) writePacked(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	t := columnThreshold[T](mu, g.opts.NonNegative)
	forms, dst, src := g.formsOf(w, b.columns(from, to), t), g.dst.part(from, to), g.src.part(from, to)
	if src.layout == byColumns {
		g.k.ColumnShrink(dst.Block, src.Block, forms, t.OneSided)
		return
	}
	top, unit, gain := forms.Row(kernel.FormTop), forms.Row(kernel.FormUnit), forms.Row(kernel.FormGain)
	lo, later := forms.Row(kernel.FormLo), forms.Row(kernel.FormLater)
	for j := range top {
		switch x, y, scale := src.at(j), dst.at(j), later[j]*unit[j]; {
		case scale > 0 && scale-scale == 0:
			g.k.Shrink(y, x, kernel.Threshold[T]{Hi: t.Hi, Lo: lo[j], Gain: gain[j], OneSided: t.OneSided}, scale, g.stream)
		case top[j] == 0:
			g.keep(y, x)
		default:
			v := soft.Vector[T]{X: x, Top: top[j], OneSided: t.OneSided}
			var f soft.Form[T]
			if f.Single(); scale > 0 { // which has overflowed
				v.Threshold(g.k, &f, mu)
			}
			v.Write(g.k, y, &f, v.BestScale(g.k, &f), false)
		}
	}
}
