package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// Short vectors would leave most of a register empty and pay for a call each.
// They go across the lanes instead, as the columns of a tile that stays in the
// first-level cache. Only a worker's last tile is kept from one pass to the next,
// which is all of a small problem.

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

// tile is some short vectors, as a worker has laid them out.
type tile[T vec.Float] struct {
	kernel.Tile[T]
	from, to   int           // equal if it holds none
	census     kernel.Census // its top is NaN if the weights are bad
	x, weights []T           // the memory of X and W, unless they lie elsewhere
}

// tileOf returns the tile of vectors from to to−1, which have n > 0 entries.
func (g *group[T]) tileOf(w *worker[T], from, to, n int) *tile[T] {
	const streams = 16 // rows far apart that a cache can follow at once
	t := &w.tile
	if t.from == from && t.to == to {
		return t
	}
	t.from, t.to, t.OneSided, t.Next = from, to, g.opts.NonNegative, nil
	t.X, t.Scales = kernel.Reshape(&t.x, n, to-from), kernel.Reshape(&t.Scales.Data, kernel.ScaleRows, to-from)
	switch src := &g.src; {
	case src.layout == byRows:
		g.k.Transpose(t.X, src.Part(from, 0, to-from, n))
		t.Next = src.Data[min(to*src.Stride, len(src.Data)):]
	case src.layout == byList:
		part := src.part(from, to)
		g.k.GatherTile(t.X, part.slices(&w.slices))
	case n > streams:
		g.k.Copy(t.X, src.Part(0, from, n, to-from))
	default:
		t.X = src.Part(0, from, n, to-from)
	}
	t.W, t.Shared = kernel.Block[T]{}, g.opts.Weights != nil
	if t.Shared {
		t.W = g.sharedTile
	} else if g.weighted() {
		t.W = kernel.Reshape(&t.weights, kernel.WeightRows+n, to-from)
		part := g.weights.part(from, to)
		g.k.GatherTile(t.W.Part(kernel.WeightRows, 0, n, to-from), part.slices(&w.slices))
		if !g.k.TileWeigh(t.W) {
			t.census = kernel.Census{Top: math.NaN()}
			return t
		}
	}
	t.census = g.k.TileScales(&t.Tile, g.opts.Relative)
	return t
}

// forget marks the tile as holding nothing, and drops any view of the caller's data.
func (t *tile[T]) forget() { t.from, t.to, t.X.Data, t.Next = 0, 0, nil, nil }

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
		t := g.tileOf(w, from, min(from+width, to), b.length)
		g.measureTile(&total, &t.Tile, t.census, b.length, mu)
	}
	return total
}

// measureTile adds to a tally a tile, or a panel that stands for vectors of n entries.
func (g *group[T]) measureTile(total *tally, tile *kernel.Tile[T], c kernel.Census, n int, mu soft.Level) {
	if n < 2 || math.IsNaN(c.Top) {
		total.add(&tally{skipped: tile.X.Cols, faulty: math.IsNaN(c.Top)})
		return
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
	total.add(&tally{
		density: beta * s.Density, squares: beta * beta * s.Squares, slope: beta * s.Slope * rate / float64(multiplier.Unit),
		lastExit: min(lastExit, math.MaxFloat64), top: c.Top, live: c.Positive, skipped: tile.X.Cols - c.NonZero, capped: s.Capped,
	})
}

// writeTiles writes vectors from to to−1 in their forms at mu.
func (g *group[T]) writeTiles(w *worker[T], b *block[T], from, to int, mu soft.Level) {
	if b.length < 2 {
		g.writeUnchanged(from, to)
		return
	}
	for width := kernel.TileWidth[T](b.length); from < to; from += width {
		end := min(from+width, to)
		tile := &g.tileOf(w, from, end, b.length).Tile
		forms := kernel.Reshape(&w.forms, kernel.FormRows, end-from)
		mark := g.k.TileForms(forms, tile, g.multiplier(mu, b.length), T(g.goal))
		w.uncertified = w.uncertified || mark > 0
		w.pairs = w.pairs[:0]
		if mark == kernel.MarkOpen {
			g.findPairs(w, tile, forms)
		}
		dst, out := g.dst.part(from, end), tile.X
		if dst.layout == byColumns && &tile.X.Data[0] != &w.tile.x[0] {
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
		w.tile.forget()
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
