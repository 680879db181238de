package purego

import "github.com/thresh/thresh/internal/kernel"

// eachRow visits the rows of a patch in their sorted order, with the place of each one's
// first entry and its number of them.
func eachRow(bands []uint8, visit func(rank, row, first, length int)) {
	for rank, first := 0, 0; len(bands) > 0; bands = bands[kernel.BandBytes:] {
		lengths := bands[kernel.BandRows:]
		for lane, row := range bands[:kernel.BandRows] {
			visit(rank, int(row), first+lane, int(lengths[lane]))
			rank++
		}
		first += int(lengths[0]) * kernel.BandRows
	}
}

func (f fused[T]) PatchProduct(panel *kernel.Panel[T], patch *kernel.Patch[T]) {
	patch.Need()
	panel.Need(f.Lanes())
	var strip [kernel.MostVectors * kernel.MostLanes]T
	terms := strip[:panel.Samples]
	eachRow(patch.Bands, func(_, row, at, length int) {
		clear(terms)
		for range length {
			start := int(patch.Columns[at]) * panel.Width
			if panel.Offsets != nil {
				start = panel.Offsets.Get(patch.Columns[at])
			}
			addScaled(terms, patch.Values[at], panel.X[start:])
			at += kernel.BandRows
		}
		sums := panel.Sums[row*panel.Width:][:len(terms)]
		for i, term := range terms {
			if panel.Bias != nil {
				sums[i] = panel.Bias[row]
			}
			sums[i] += term
		}
	})
}

func (fused[T]) PatchDots(dots, x *[kernel.PatchSide]T, patch *kernel.Patch[T], _ int) {
	patch.Need()
	eachRow(patch.Bands, func(rank, _, at, length int) {
		var sum T
		for range length {
			sum += patch.Values[at] * x[patch.Columns[at]]
			at += kernel.BandRows
		}
		dots[rank] = sum
	})
}
