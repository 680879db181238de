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
		for i := count; i < height; i += kernel.Slack { // too few for a call to clear
			*(*[kernel.Slack]T)(w.kept[j*pitch+i:]) = [kernel.Slack]T{}
		}
	}
	memory := kernel.Aligned(b.panel.Scales.Data, (kernel.ScaleRows+height)*width)
	b.panel = kernel.Tile[T]{
		X:        kernel.Block[T]{Rows: height, Cols: width, Data: memory[kernel.ScaleRows*width:], Stride: width},
		Scales:   kernel.Block[T]{Rows: kernel.ScaleRows, Cols: width, Data: memory, Stride: width},
		OneSided: g.opts.NonNegative,
	}
	g.k.Transpose(b.panel.X, kernel.Block[T]{Rows: width, Cols: height, Data: w.kept, Stride: pitch})
	b.census = g.k.TileScales(&b.panel, false)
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
	slab, room := n, most+kernel.Slack
	if g.src.layout == byColumns && n > 4*slabBytes/kernel.Size[T]() {
		slab = slabBytes / kernel.Size[T]()
		room += slab
	}
	pitch = kernel.Padded[T](room)
	w.kept = kernel.Aligned(w.kept, width*pitch+slab+kernel.Slack)
	w.counts, w.tops = resize(w.counts, width), resize(w.tops, width)
	for done := 0; done < n; done += slab {
		in, first := &g.src, b.from
		if in.layout == byColumns {
			in, first = &vectors[T]{Block: flip(g.k, &w.in, in.Part(done, b.from, min(slab, n-done), width)), layout: byRows}, 0
		}
		for j := range width {
			if done == 0 {
				w.counts[j], w.tops[j] = 0, T(math.Inf(-1))
			}
			count, top := g.k.Screen(w.kept[j*pitch+w.counts[j]:], in.at(first+j), floor, g.opts.NonNegative)
			w.counts[j], w.tops[j] = w.counts[j]+count, max(w.tops[j], top)
			if w.counts[j] > most {
				return 0, false
			}
		}
	}
	return pitch, true
}

// panelOf returns the part of a block's panel for vectors from to to−1.
func (w *worker[T]) panelOf(b *block[T], from, to int) *kernel.Tile[T] {
	if from == b.from && to == b.to {
		return &b.panel
	}
	whole := &b.panel
	w.panel = kernel.Tile[T]{
		X:        whole.X.Part(0, from-b.from, whole.X.Rows, to-from),
		Scales:   whole.Scales.Part(0, from-b.from, kernel.ScaleRows, to-from),
		OneSided: whole.OneSided,
	}
	return &w.panel
}

// measurePanel is measure for a block with a panel.
func (g *group[T]) measurePanel(w *worker[T], b *block[T], from, to int, mu soft.Level) (total tally) {
	t, census := w.panelOf(b, from, to), b.census
	if t != &b.panel {
		census = g.k.TileScales(t, false)
	}
	g.measureTile(&total, t, census, b.length, mu)
	return total
}

// writePanel writes vectors from to to−1 of a block with a panel.
func (g *group[T]) writePanel(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	t, forms := w.panelOf(b, from, to), kernel.Reshape(&w.forms, kernel.FormRows, to-from)
	g.k.TileForms(forms, t, g.multiplier(mu, b.length), 0)
	if g.src.layout == byColumns {
		w.panel = kernel.Tile[T]{X: g.src.part(from, to).Block, Scales: t.Scales, OneSided: t.OneSided}
		g.k.TileShrink(g.dst.part(from, to).Block, &w.panel, forms)
		w.panel.X.Data = nil // the caller's
		return
	}
	top, unit, gain := t.Scales.Row(kernel.ScaleTop), forms.Row(kernel.FormUnit), forms.Row(kernel.FormGain)
	minusHi, minusLo, scales := forms.Row(kernel.FormMinusHi), forms.Row(kernel.FormMinusLo), forms.Row(kernel.FormScale)
	for j := range top {
		x, y, hi := g.src.at(from+j), g.dst.at(from+j), -minusHi[j]*unit[j]
		switch scale := scales[j] * unit[j]; {
		case scale > 0 && float64(scale) <= kernel.Largest[T]() && hi*gain[j] == -minusHi[j]:
			g.k.Shrink(y, x, kernel.Threshold[T]{Hi: hi, Lo: -minusLo[j], Gain: gain[j], OneSided: t.OneSided}, scale, g.stream)
		case top[j] == 0:
			g.keep(y, x)
		default:
			var v soft.Vector[T]
			var f soft.Form[T]
			v.X, v.Top, v.OneSided = x, top[j], t.OneSided
			f.Single()
			if scale > 0 { // which has overflowed, or the threshold has underflowed
				v.Threshold(g.k, &f, mu.Times(g.rate(b.length)))
			}
			v.WriteBest(g.k, y, &f, false)
		}
	}
}
