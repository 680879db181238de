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

// shareWeights lays out opts.Weights for the tiles.
func (g *group[T]) shareWeights() {
	if g.opts.Weights == nil || !short[T](g.longest) {
		return
	}
	g.sharedTile = kernel.Reshape(&g.sharedTile.Data, kernel.WeightRows+g.longest, kernel.Slack)
	fill := func(row int, value T) {
		for j := range g.sharedTile.Row(row) {
			g.sharedTile.Row(row)[j] = value
		}
	}
	fill(kernel.WeightLeast, T(g.shared.Least))
	fill(kernel.WeightBeta, T(1/(g.shared.Norm-g.shared.Least)))
	for i, w := range g.opts.Weights {
		fill(kernel.WeightRows+i, w*g.shared.Gain)
	}
}

// tile returns vectors from to to−1, which have n > 0 entries, and their census.
// Its top is NaN if the weights are bad.
func (g *group[T]) tile(w *worker[T], from, to, n int) (t kernel.Tile[T], c kernel.Census) {
	const streams = 16 // rows far apart that a cache can follow at once
	t = kernel.Tile[T]{X: kernel.Reshape(&w.in, n, to-from), Scales: kernel.Reshape(&w.scales, kernel.ScaleRows, to-from), OneSided: g.opts.NonNegative}
	switch part := g.src.part(from, to); {
	case part.layout == byRows:
		g.k.Transpose(t.X, part.Block)
	case part.layout == byList:
		g.k.GatherTile(t.X, part.slices(&w.slices))
	case n > streams:
		g.k.Copy(t.X, part.Block)
	default:
		t.X = part.Block
	}
	if g.opts.Weights != nil {
		t.W, t.Shared = g.sharedTile, true
	} else if g.weighted() {
		t.W = kernel.Reshape(&w.weights, kernel.WeightRows+n, to-from)
		part := g.weights.part(from, to)
		g.k.GatherTile(t.W.Part(kernel.WeightRows, 0, n, to-from), part.slices(&w.slices))
		if !g.k.TileWeigh(t.W) {
			return t, kernel.Census{Top: math.NaN()}
		}
	}
	return t, g.k.TileScales(t, g.opts.Relative)
}

// multiplier returns μ for the tiles of vectors with n entries.
func (g *group[T]) multiplier(mu soft.Level, n int) kernel.Multiplier[T] {
	mu = mu.Times(g.rate(n))
	return kernel.NewMultiplier[T](mu.Hi, mu.Lo)
}

// measureTiles is measure, tile by tile.
func (g *group[T]) measureTiles(w *worker[T], b *block[T], from, to int, mu soft.Level) (total tally) {
	if b.length == 0 {
		return tally{skipped: to - from}
	}
	for width := kernel.TileWidth[T](b.length); from < to; from += width {
		tile, census := g.tile(w, from, min(from+width, to), b.length)
		t := g.measureTile(tile, census, b.length, mu)
		total.add(&t)
	}
	return total
}

// measureTile tallies a tile or a panel that stands for vectors of n entries.
func (g *group[T]) measureTile(tile kernel.Tile[T], c kernel.Census, n int, mu soft.Level) tally {
	if n < 2 || math.IsNaN(c.Top) {
		return tally{skipped: tile.X.Cols, faulty: math.IsNaN(c.Top)}
	}
	multiplier, rate := g.multiplier(mu, n), g.rate(n)
	s := g.k.TileSums(tile, multiplier, T(g.goal))
	beta, lastExit := 1.0, c.Top/rate
	if !tile.Weighted() {
		beta = 1 / (math.Sqrt(float64(n)) - 1)
	}
	if g.opts.Relative {
		lastExit = 1 / rate // no entry exceeds the norm
	}
	return tally{
		density: beta * s.Density, squares: beta * beta * s.Squares, slope: beta * s.Slope * rate / float64(multiplier.Unit),
		lastExit: min(lastExit, math.MaxFloat64), top: c.Top, live: c.Positive, skipped: tile.X.Cols - c.NonZero, capped: s.Capped,
	}
}

// writeTiles writes vectors from to to−1 in their forms at mu.
func (g *group[T]) writeTiles(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	if b.length < 2 {
		g.writeUnchanged(from, to)
		return
	}
	for width := kernel.TileWidth[T](b.length); from < to; from += width {
		end := min(from+width, to)
		tile, _ := g.tile(w, from, end, b.length)
		forms := kernel.Reshape(&w.forms, kernel.FormRows, end-from)
		mark := g.k.TileForms(forms, tile, g.multiplier(mu, b.length), T(g.goal))
		w.uncertified = w.uncertified || mark > 0
		w.pairs = w.pairs[:0]
		if mark == kernel.MarkOpen {
			g.findPairs(w, &tile, forms)
		}
		dst, out := g.dst.part(from, end), tile.X
		if dst.layout == byColumns && &tile.X.Data[0] != &w.in[0] {
			out = dst.Block
		}
		g.k.TileShrink(out, tile, forms)
		for _, p := range w.pairs {
			out.Row(p.index[1])[p.column] = p.value[1]
			out.Row(p.index[0])[p.column] = p.value[0]
		}
		switch {
		case dst.layout == byRows:
			g.k.Transpose(dst.Block, out)
		case dst.layout == byList:
			g.k.ScatterTile(dst.slices(&w.slices), out)
		case !dst.Same(out):
			g.k.Copy(dst.Block, out)
		}
	}
}

// placedPair is the two entries of a capped column.
type placedPair[T vec.Float] struct {
	column int
	index  [2]int
	value  [2]T
}

// findPairs sets w.pairs for the capped columns, and makes their forms zero.
func (g *group[T]) findPairs(w *worker[T], tile *kernel.Tile[T], forms kernel.Block[T]) {
	n := tile.X.Rows
	w.kept = kernel.Aligned(w.kept, 2*n)
	v := soft.Vector[T]{X: w.kept[:n], W: g.opts.Weights, WeightGain: g.shared.Gain, OneSided: tile.OneSided}
	weights := g.shared
	for j, mark := range forms.Row(kernel.FormMark) {
		if mark != kernel.MarkOpen {
			continue
		}
		for i := range v.X {
			v.X[i] = tile.X.Data[i*tile.X.Stride+j]
		}
		if !tile.Shared {
			v.W, v.WeightGain = w.kept[n:], 1
			var squares float64
			for i := range v.W {
				v.W[i] = tile.W.Data[(kernel.WeightRows+i)*tile.W.Stride+j]
				squares += float64(v.W[i]) * float64(v.W[i])
			}
			weights.Norm, weights.Least = math.Sqrt(squares), float64(tile.W.Row(kernel.WeightLeast)[j])
		}
		pair := g.cappedPair(w, &v, &weights)
		w.pairs = append(w.pairs, placedPair[T]{j, pair.Index, v.Entries(&pair)})
		forms.Row(kernel.FormPeak)[j] = T(math.NaN())
	}
}
