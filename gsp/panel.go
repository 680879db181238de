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

const (
	leastBytesForPanel = 160               // in a vector, for its survivors to take less time than it does
	longestForPanel    = 32 * tallestPanel // beyond which a call for each vector costs nothing
)

// packs reports whether a block of vectors of one length should try for a panel.
func (g *group[T]) packs(b *block[T]) bool {
	return g.floor > 0 && !g.weighted() && !g.opts.Relative && b.length*kernel.Size[T]() >= leastBytesForPanel && b.length <= longestForPanel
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
		if w.counts[j] == 0 || kernel.IsNaN(top) {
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
	memory := kernel.Aligned(b.panel.Scales.Data, (kernel.ScaleRows+height)*width)
	b.panel = kernel.Tile[T]{
		X:        kernel.Block[T]{Rows: height, Cols: width, Data: memory[kernel.ScaleRows*width:], Stride: width},
		Scales:   kernel.Block[T]{Rows: kernel.ScaleRows, Cols: width, Data: memory, Stride: width},
		OneSided: g.opts.NonNegative,
	}
	g.k.Transpose(b.panel.X, kernel.Block[T]{Rows: width, Cols: height, Data: w.kept, Stride: pitch})
	b.census = g.k.TileScales(b.panel, false)
	return true
}

// screen packs the survivors of a block's vectors into w.kept, pitch apart, and
// sets w.counts and w.tops. Long columns are transposed a slab at a time, so that
// they stay in the cache.
func (g *group[T]) screen(w *worker[T], b *block[T]) (pitch int, ok bool) {
	const slabBytes = 1 << 10
	n, width := b.length, b.to-b.from
	most, floor := min(n/2, tallestPanel), soft.RoundDown[T](g.floor*g.rate(n))
	// A vector may overwrite the room of those that are yet to begin.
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
			w.counts[j], w.tops[j] = w.counts[j]+count, max(w.tops[j], top)
			if w.counts[j] > most {
				return 0, false
			}
		}
	}
	return pitch, true
}

// part returns the part of the panel for vectors from to to−1.
func (b *block[T]) part(from, to int) kernel.Tile[T] {
	t := b.panel
	t.X, t.Scales = t.X.Part(0, from-b.from, t.X.Rows, to-from), t.Scales.Part(0, from-b.from, kernel.ScaleRows, to-from)
	return t
}

// measurePanel is measure for a block with a panel.
func (g *group[T]) measurePanel(b *block[T], from, to int, mu soft.Level) tally {
	t, census := b.part(from, to), b.census
	if to-from < b.to-b.from {
		census = g.k.TileScales(t, false)
	}
	return g.measureTile(t, census, b.length, mu)
}

// writePanel writes vectors from to to−1 of a block with a panel.
func (g *group[T]) writePanel(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	t, dst, src := b.part(from, to), g.dst.part(from, to), g.src.part(from, to)
	forms := kernel.Reshape(&w.forms, kernel.FormRows, to-from)
	g.k.TileForms(forms, t, g.multiplier(mu, b.length), 0)
	if src.layout == byColumns {
		t.X = src.Block
		g.k.TileShrink(dst.Block, t, forms)
		return
	}
	top, unit, gain := t.Scales.Row(kernel.ScaleTop), forms.Row(kernel.FormUnit), forms.Row(kernel.FormGain)
	minusHi, minusLo, scales := forms.Row(kernel.FormMinusHi), forms.Row(kernel.FormMinusLo), forms.Row(kernel.FormScale)
	for j := range top {
		x, y := src.at(j), dst.at(j)
		v, hi := soft.Vector[T]{X: x, Top: top[j], OneSided: t.OneSided}, -minusHi[j]*unit[j]
		switch scale := scales[j] * unit[j]; {
		case scale > 0 && float64(scale) <= kernel.Largest[T]() && hi*gain[j] == -minusHi[j]:
			g.k.Shrink(y, x, kernel.Threshold[T]{Hi: hi, Lo: -minusLo[j], Gain: gain[j], OneSided: t.OneSided}, scale, g.stream)
		case top[j] == 0:
			g.keep(y, x)
		default:
			var f soft.Form[T]
			f.Single()
			if scale > 0 { // which has overflowed, or the threshold has underflowed
				v.Threshold(g.k, &f, mu.Times(g.rate(b.length)))
			}
			v.WriteBest(g.k, y, &f, false)
		}
	}
}
