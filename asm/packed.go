package asm

import (
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

// A patch has at most 2¹⁶ entries, so it needs no cutting into pieces.

func (f fused[T]) PatchProduct(panel *kernel.Panel[T], patch *kernel.Patch[T]) {
	patch.Need()
	panel.Need(f.lanes())
	vectors := panel.Width / f.lanes() // 0 if it is narrower than one
	if vectors == 4 && panel.Samples <= 3*f.lanes() {
		vectors = 3
	}
	var offsets *int
	if panel.Offsets != nil {
		offsets = panel.Offsets.Bytes()
	}
	if len(patch.Bands) > 0 {
		patchProduct(f.on, &patch.Bands[0], unsafe.SliceData(patch.Columns), unsafe.SliceData(patch.Values), len(patch.Bands),
			&panel.Sums[0], &panel.X[0], unsafe.SliceData(panel.Bias), offsets, vectors)
	}
}

func (f fused[T]) PatchDots(dots, x *[kernel.PatchSide]T, patch *kernel.Patch[T], width int) {
	patch.Need()
	if len(patch.Bands) > 0 {
		patchDots(f.on, &patch.Bands[0], unsafe.SliceData(patch.Columns), unsafe.SliceData(patch.Values), len(patch.Bands), &dots[0], &x[0], width)
	}
}
