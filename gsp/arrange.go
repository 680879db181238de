package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
)

const (
	blockBytes   = 256 << 10 // a block is read from memory once, and then from the cache
	blockEntries = 16384     // that hide the cost of a visit
	workerBytes  = 512 << 10 // that pay for a goroutine
	// The bounds on the vectors in a block. Its table stays in the first-level cache, or the second.
	usualInBlock, mostInBlock = 256, 1024
)

// arrange cuts the vectors into blocks, and chooses the number of workers.
func (g *group[T]) arrange() {
	x := &g.data.X
	g.count, g.entries, g.longest = x.Len(), x.Rows*x.Cols, 0
	shortest := math.MaxInt
	for _, v := range x.List {
		g.entries += len(v)
		g.longest, shortest = max(g.longest, len(v)), min(shortest, len(v))
	}
	if g.entries == 0 {
		return
	}
	g.longest = max(g.longest, x.Length(0))
	g.data.Ragged = shortest < g.longest
	if !g.isPart {
		g.fullLongest = g.longest
	}
	g.blocks = g.blocks[:0]
	for from := 0; from < g.count; from = g.blocks[len(g.blocks)-1].to {
		g.blocks = kernel.Resize(g.blocks, len(g.blocks)+1)
		b := &g.blocks[len(g.blocks)-1]
		b.from, b.to = from, g.blockEnd(from)
	}
	g.keepsTables = g.entries/g.count >= 2*kernel.Fields
	cores := 1
	if !g.isPart {
		cores = parallel.Workers(g.entries, workerBytes/kernel.Size[T]())
	}
	g.workers = kernel.Resize(g.workers, min(cores, len(g.blocks)))
	for i := range g.workers {
		g.workers[i].Cores = max(1, cores/len(g.workers))
	}
	g.tileWeights()
	if g.data.Ragged && !g.weighted() {
		g.listRates()
	}
}

// blockEnd returns the end of the block that starts at vector from.
func (g *group[T]) blockEnd(from int) int {
	x, room := &g.data.X, blockBytes/kernel.Size[T]()
	most := blockEntries / (g.entries/g.count + 1)
	if x.Columns { // long runs of each row come from memory fastest, but cores need several blocks
		most = max(most, g.count/4+kernel.MostLanes-1)
	}
	most = min(max(most, usualInBlock), mostInBlock)
	if !g.data.Ragged && (!x.Columns || g.data.W.List != nil) {
		most = min(most, max(room/g.longest, 1))
	}
	most = max(most&-kernel.MostLanes, min(most, kernel.MostLanes)) // whole bands, if there are several
	end := min(g.count, from+most)
	if !g.data.Ragged || g.longest*most <= room {
		return end
	}
	to := from + 1
	for room -= x.Length(from); to < end && x.Length(to) < room; to++ {
		room -= x.Length(to)
	}
	return to
}

// tileWeights lays shared weights out as columns, if the vectors will go in lanes and that
// takes less memory than they do.
func (g *group[T]) tileWeights() {
	w := &g.data.W
	g.data.Tile = kernel.Vectors[T]{}
	if g.data.Like != nil {
		g.data.Tile = g.data.Like.Tile
		return
	}
	if !w.Shared || !soft.InLanes(w.Cols, g.k.Lanes(), true) && !(g.data.X.Columns && g.count >= 2*kernel.MostLanes) {
		return
	}
	tile := kernel.Reshape(&g.tile, w.Cols, kernel.MostLanes)
	for j, weight := range w.Data {
		row := tile.Row(j)
		for i := range row {
			row[i] = weight
		}
	}
	g.data.Tile = kernel.Vectors[T]{Block: tile, Columns: true, Shared: true}
}
