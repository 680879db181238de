package project

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// A vector's maxima are the greatest entries of a few groups of its entries. With entries left out,
// the threshold can only fall, and so can the k-th greatest. So those of the maxima are a floor, and
// a near one while the support is small, since its entries then lie in different groups. The entries
// that reach the floor survive. They are projected as if they were the vector, and put back among zeros.

const (
	longestUnscreened = 64
	fewestScreened    = 4096 // entries in all
	fewestGroups      = 16
	longestGroup      = 256
	shortestGroup     = 4
	// Longer vectors find their greatest entries as quickly from a sample.
	longestScreenedForTopK = 4096
)

// chooseChunk returns the argument of MaxPool, or zero if screening would not pay.
func (c *call[T]) chooseChunk() int {
	lanes, wanted := c.k.Lanes(), min(max(c.needed, c.forecast.support), c.most, c.n)
	if c.kind == topK {
		wanted = min(c.most, c.n)
	}
	small := c.n <= longestUnscreened || c.src.Entries() < fewestScreened
	if lanes == 1 || c.unit != 1 || c.zero || small || c.kind == topK && c.n > longestScreenedForTopK {
		return 0
	}
	groups := max(fewestGroups, wanted+wanted/2, c.n/longestGroup)
	if groups > c.n/shortestGroup || groups > max(kernel.LongestSorted/2, c.n/32) {
		return 0
	}
	chunks, registers := (groups+lanes-1)/lanes, (c.n+lanes-1)/lanes
	return (registers + chunks - 1) / chunks * lanes
}

// maximaFor returns room for the maxima of so many vectors.
func (c *call[T]) maximaFor(buffer *[]T, count int) kernel.Block[T] {
	groups := (c.n + c.chunk - 1) / c.chunk * c.k.Lanes()
	*buffer = kernel.Aligned(*buffer, count*groups)
	return kernel.Block[T](vec.NewMatrix(count, groups, *buffer))
}

// findMaxima returns the maxima of some rows that the inspection has not seen as rows.
func (c *call[T]) findMaxima(w *worker[T], rows kernel.Block[T]) (maxima kernel.Block[T]) {
	if c.chunk > 0 {
		maxima = c.maximaFor(&w.maxima, rows.Rows)
		c.k.MaxPool(maxima.Data, rows, c.chunk, c.oneSided)
	}
	return maxima
}

// projectScreened reports false, and writes nothing, if too many entries survive.
func (c *call[T]) projectScreened(w *worker[T], dst, src, maxima kernel.Block[T]) (done bool) {
	defer w.forget()
	b := &w.batch
	w.data.X.Block, w.data.OneSided, w.data.Ragged, b.MayEmpty = src, c.oneSided, true, true
	b.Open(c.k, &w.scratch, &w.data, 0, src.Rows)
	c.setFloors(w, maxima)
	b.Fill(kernel.Gain, 1)
	b.Screen(&w.scratch, false)
	if w.survivors, done = b.Survivors(w.survivors[:0]); !done {
		return false
	}
	w.count.screened += src.Rows
	if len(w.survivors) > src.Rows {
		c.projectPieces(w)
	} else {
		c.projectSurvivors(w)
	}
	w.dst.Block = dst
	b.Expand(&w.scratch, &w.dst)
	return true
}

func (c *call[T]) setFloors(w *worker[T], maxima kernel.Block[T]) {
	w.short.Reshape(min(maxima.Cols, kernel.LongestSorted), maxima.Rows)
	floors := w.short.Floors[:maxima.Rows]
	for i := range floors {
		floors[i] = T(math.Inf(-1))
	}
	if c.sortsWell(maxima.Rows, maxima.Cols) {
		c.k.Transpose(w.short.X, maxima)
		c.projectLanes(w, c.removed())
	} else {
		for i := range floors {
			floors[i] = c.floorAlone(w, maxima.Row(i))
		}
	}
	for first := 0; first < len(floors); first += w.batch.Lanes {
		copy(w.batch.Band(kernel.Hi, first), floors[first:])
	}
}

// projectSurvivors sorts the lists that are short, padded to one length.
func (c *call[T]) projectSurvivors(w *worker[T]) {
	longest := 0
	w.sorted = w.sorted[:0]
	for _, x := range w.survivors {
		if len(x) <= kernel.LongestSorted/2 {
			w.sorted, longest = append(w.sorted, x), max(longest, len(x))
		} else {
			c.projectAlone(w, x, x)
		}
	}
	if !c.sortsWell(len(w.sorted), longest) {
		for _, x := range w.sorted {
			c.projectAlone(w, x, x)
		}
		return
	}
	longest = (longest + kernel.SortedRun - 1) & -kernel.SortedRun
	w.padded = kernel.Aligned(w.padded, len(w.sorted)*longest)
	w.padded[0] = c.removed()
	for filled := 1; filled < len(w.padded); filled *= 2 {
		copy(w.padded[filled:], w.padded[:filled])
	}
	for i, x := range w.sorted {
		copy(w.padded[i*longest:], x)
	}
	padded := kernel.Block[T](vec.NewMatrix(len(w.sorted), longest, w.padded))
	c.sortRows(w, padded, padded, c.removed())
	for i, x := range w.sorted {
		copy(x, w.padded[i*longest:])
	}
}

// projectPieces projects the survivors of one long vector.
func (c *call[T]) projectPieces(w *worker[T]) {
	w.joined = w.joined[:0]
	for _, x := range w.survivors {
		w.joined = append(w.joined, x...)
	}
	c.projectAlone(w, w.joined, w.joined)
	rest := w.joined
	for _, x := range w.survivors {
		rest = rest[copy(x, rest):]
	}
}
