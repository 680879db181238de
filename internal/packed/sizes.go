package packed

import "github.com/thresh/thresh/internal/kernel"

// The sizes follow from the matrix and from the bytes in a vector. They do not follow the
// caches of the very machine, since the blocks decide how a sum is rounded.

const (
	// sumBytes is the share of the second-level cache that the sums of some tiles may take.
	sumBytes = 256 << 10
	// rowLoads is what a visit to a row costs for each vector of its sums, in loads. It is measured.
	rowLoads = 8
)

// VectorBytes returns the size of a vector of some kernels.
func VectorBytes[T kernel.Float](k kernel.Fused[T]) int { return k.Lanes() * kernel.Size[T]() }

// panelBytes returns the share of the first-level cache that a block's samples may take. CPUs
// with AVX2 alone have the smallest.
func panelBytes(vectorBytes int) int {
	if vectorBytes == 32 {
		return 24 << 10
	}
	return 32 << 10
}

// loads returns the loads that a vector of samples costs for each weight, zero or not. More
// vectors share an entry's broadcast, but leave room for fewer columns, so a row's sums
// are visited more often.
func loads(density float64, vectors, width int) float64 {
	return density*(1+1/float64(vectors)) + rowLoads/float64(width)
}

// blockWidth returns the width of the blocks that costs least.
func blockWidth(cols int, density float64, vectorBytes int) (best int) {
	least := 0.0
	for vectors := kernel.MostVectors; vectors > 1; vectors /= 2 {
		most := min(panelBytes(vectorBytes)/vectorBytes/vectors, kernel.ZeroColumn&^7)
		width := evenly(max(cols, 1), most, 8)
		if cost := loads(density, vectors, width); best == 0 || cost < least {
			best, least = width, cost
		}
	}
	return best
}

// tileHeight returns the height of the tiles. Tall ones need less padding, and an even
// number of them can be shared by two cores.
func tileHeight(rows int) int {
	tiles := ceilDiv(max(rows, 1), kernel.PatchSide)
	if rows > kernel.PatchSide/2 {
		tiles += tiles % 2
	}
	return ceilDiv(max(rows, 1), tiles*kernel.BandRows) * kernel.BandRows
}

// evenly returns the multiple of unit that cuts n into the fewest nearly equal pieces of
// at most limit, which is such a multiple.
func evenly(n, limit, unit int) int { return ceilDiv(n, ceilDiv(n, limit)*unit) * unit }

// widest returns the most samples whose copies, one for each column of a block, stay in the cache.
func (m *Matrix[T]) widest(lanes int) int {
	vectors, bytes := kernel.MostVectors, lanes*kernel.Size[T]()
	for vectors > 2 && m.Width*vectors*bytes > panelBytes(bytes) {
		vectors /= 2
	}
	return vectors * lanes
}

// panelWidth returns the width in whole vectors of the next panel, for so many samples. It has
// 1, 2, 4 or 8 vectors; five to seven are cheaper as two panels than as eight.
func panelWidth(samples, widest, lanes int) int {
	width := lanes
	for width < min(samples, widest) {
		width *= 2
	}
	if width == kernel.MostVectors*lanes && samples <= 7*lanes {
		return width / 2
	}
	return width
}

// spanOfTiles returns how many tiles a task takes: those whose sums stay in the cache, in at
// least so many tasks.
func (m *Matrix[T]) spanOfTiles(width, tasks int) int {
	most := max(sumBytes/(m.Height*width*kernel.Size[T]()), 1)
	return ceilDiv(m.tiles(), ceilDiv(ceilDiv(m.tiles(), most), tasks)*tasks)
}

// cycles estimates the time of a product with so many samples.
func (m *Matrix[T]) cycles(samples, lanes int) int {
	vectors := float64(ceilDiv(samples, lanes))
	return int(min(float64(len(m.Columns)+rowLoads*(m.Rows+m.Cols))*(vectors+1)/2, 1<<30))
}
