package asm

import (
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

// A patch has at most 2¹⁶ entries, so it needs no cutting into pieces.

func (f fused[T]) PatchProduct(panel *kernel.Panel[T], patch *kernel.Patch[T]) {
	patch.Need()
	panel.Need(f.lanes())
	if len(patch.Bands) == 0 {
		return
	}
	columns, values := unsafe.SliceData(patch.Columns), unsafe.SliceData(patch.Values)
	sums, x, bias, vectors := &panel.Sums[0], &panel.X[0], unsafe.SliceData(panel.Bias), panel.Width/f.lanes()
	if panel.Offsets == nil {
		patchProduct(f.on, &patch.Bands[0], columns, values, len(patch.Bands), sums, x, bias, vectors)
	} else {
		patchProductAt(f.on, &patch.Bands[0], columns, values, len(patch.Bands), sums, x, bias, vectors, panel.Offsets.Bytes())
	}
}

func (f fused[T]) PatchDots(dots, x *[kernel.PatchSide]T, patch *kernel.Patch[T]) {
	patch.Need()
	if len(patch.Bands) > 0 {
		patchDots(f.on, &patch.Bands[0], unsafe.SliceData(patch.Columns), unsafe.SliceData(patch.Values), len(patch.Bands), &dots[0], &x[0])
	}
}
