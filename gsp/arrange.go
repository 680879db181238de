package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

const (
	blockBytes      = 128 << 10 // of long vectors in a block
	shortBlockBytes = 32 << 10  // of short ones, which cost more for an entry
	workerBytes     = 512 << 10 // that pay for a goroutine
	shortBytes      = 768       // in a vector whose own costs outweigh those of its entries
	mostInBlock     = 256       // long vectors
)

func short[T vec.Float](length int) bool { return length*kernel.Size[T]() <= shortBytes }

// arrange cuts the vectors into blocks, and chooses the number of workers.
func (g *group[T]) arrange() {
	src, count := &g.src, g.src.count()
	g.entries, g.longest = src.Rows*src.Cols, 0
	shortest := math.MaxInt
	for _, x := range src.list {
		g.entries, g.longest, shortest = g.entries+len(x), max(g.longest, len(x)), min(shortest, len(x))
	}
	if g.entries == 0 {
		return
	}
	g.longest = max(g.longest, src.length(0))
	if g.thinned == 0 {
		g.fullLongest = g.longest
	}
	if shortest < g.longest && short[T](shortest) {
		g.groupByLength()
	}
	g.blocks = g.blocks[:0]
	for from := 0; from < count; from = g.blocks[len(g.blocks)-1].to {
		g.blocks = resize(g.blocks, len(g.blocks)+1)
		b := &g.blocks[len(g.blocks)-1]
		b.from = from
		b.to, b.length = g.blockEnd(from, shortest < g.longest)
	}
	workers := 1
	if g.thinned == 0 {
		workers = min(parallel.Workers(g.entries, workerBytes/kernel.Size[T]()), len(g.blocks))
		if src.layout == byColumns && !short[T](g.longest) {
			workers = max(1, min(workers, len(g.blocks)/2)) // each holds a block's worth of scratch
		}
		g.stream = src.layout == byRows && soft.Streamed[T](g.entries, g.dst.Same(src.Block))
	}
	g.workers = resize(g.workers, workers)
	g.shareWeights()
}

// groupByLength orders a list so that short vectors of one length are neighbours,
// and can share tiles. It is a counting sort, within windows that stay in the cache.
func (g *group[T]) groupByLength() {
	const fewest, window = 64, 1 << 13
	list := g.src.list
	if len(list) < fewest || len(list) > math.MaxInt32 {
		return
	}
	long := shortBytes/kernel.Size[T]() + 1 // the one class of all that are not short
	g.order = resize(g.order, len(list))
	for first := 0; first < len(list); first += window {
		var next [shortBytes/4 + 3]int32
		part, order := list[first:min(first+window, len(list))], g.order[first:]
		for _, x := range part {
			next[min(len(x), long)+1]++
		}
		for class := range long {
			next[class+1] += next[class]
		}
		for i, x := range part {
			class := min(len(x), long)
			order[next[class]] = int32(first + i)
			next[class]++
		}
	}
	g.setOrder(g.order)
}

func (g *group[T]) setOrder(order []int32) {
	g.src.order, g.dst.order, g.weights.order = order, order, order
}

// blockEnd returns the end of the block that starts at vector from, and the length
// of its vectors.
func (g *group[T]) blockEnd(from int, ragged bool) (to, length int) {
	size, count, length := kernel.Size[T](), g.src.count(), g.src.length(from)
	var most int
	switch {
	case short[T](length):
		width := kernel.TileWidth[T](length)
		bytes := min(max(mostInBlock*length*size, shortBlockBytes/4), shortBlockBytes)
		most = max(width, (bytes/size/max(length, 1)+width/2)/width*width)
		if g.src.layout == byColumns {
			most = max(most, mostInBlock)
		}
	case g.src.layout == byColumns:
		// Several whole cache lines of each row, but no more than a quarter of it.
		line, lines := 64/size, 4
		if far(g.src.Block) {
			lines = 32
		}
		most = min(max(lines*line, min(mostInBlock, blockBytes/size/length)), (count+3)/4)
		if most > line {
			most -= most % line
		}
	default:
		most = min(mostInBlock, 1+blockBytes/size/length)
		if length <= longestForPanel {
			most = max(kernel.Slack, most-most%kernel.Slack) // whole registers
		}
	}
	end := min(count, from+most)
	if !ragged {
		return end, length
	}
	to = from + 1
	for to < end && g.src.length(to) == length {
		to++
	}
	if to == end || to-from >= kernel.Slack || short[T](length) && g.src.order != nil {
		return to, length
	}
	// Vectors that differ go together, up to the next short one of an ordered list.
	for bytes := (to - from) * length * size; to < count && to-from < mostInBlock && bytes < blockBytes; to++ {
		if short[T](g.src.length(to)) && g.src.order != nil {
			break
		}
		bytes += g.src.length(to) * size
	}
	return to, -1
}
