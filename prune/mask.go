package prune

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Cut writes to dst the layer src with the share zeros of its weights set to
// +0, and the others unchanged. The smallest in magnitude go first, and of
// equal ones the later; weights that are zero already count towards the share.
//
// It returns how many it removed. That is zeros·len(src) rounded to the
// nearest, or fewer if a unit would be emptied: each unit that has a non-zero
// weight keeps its largest.
func Cut[T vec.Float](dst, src []T, shape []int, zeros float64) (removed int, err error) {
	kernel.NeedPair("prune", dst, src)
	units := vectors(src, shape, ByUnit)
	if err := fault.Share("prune", "the share of zeros", zeros); err != nil {
		return 0, err
	}
	tops := kernel.Get[T, peaks[T]](&peakPool)
	defer kernel.Put[T](&peakPool, tops)
	if err := tops.find(units); err != nil {
		return 0, err
	}
	if kernel.Address(dst) != kernel.Address(src) {
		copy(dst, src)
	}
	removed = min(int(math.Round(zeros*float64(len(src)))), len(src)-len(tops.index))
	if removed == 0 {
		return 0, nil
	}
	// The peaks stand aside while the others compete for the places left.
	for _, i := range tops.index {
		dst[i] = 0
	}
	err = hoyer.ProjectTopK(dst, dst, len(src)-removed-len(tops.index))
	for p, i := range tops.index {
		dst[i] = tops.value[p]
	}
	return removed, err
}

// Mask writes to dst 0 for each weight of src that [Cut] removes and 1 for
// each other, and returns the number of zeros. That number is Cut's even if
// src has more zeros than are asked for: some of them are then left free.
func Mask[T vec.Float](dst, src []T, shape []int, zeros float64) (removed int, err error) {
	if removed, err = Cut(dst, src, shape, zeros); err != nil {
		return 0, err
	}
	spare := len(dst) - removed
	for i, v := range dst {
		if dst[i] = 0; v != 0 {
			dst[i] = 1
			spare--
		}
	}
	free(vectors(dst, shape, ByUnit), spare)
	return removed, nil
}

// free turns spare zeros of a mask into ones: first in the empty units, then
// column by column, so that the units share them.
func free[T vec.Float](mask vec.Matrix[T], spare int) {
	for i := 0; i < mask.Rows && spare > 0; i++ {
		if row := mask.Row(i); vec.MaxAbs(row) == 0 {
			row[0] = 1
			spare--
		}
	}
	for j := 0; spare > 0; j++ {
		for i := 0; i < mask.Rows && spare > 0; i++ {
			if row := mask.Row(i); row[j] == 0 {
				row[j] = 1
				spare--
			}
		}
	}
}

// Apply writes to dst the entries of src where mask is positive, and +0
// elsewhere. Call it on the weights after each step of fine-tuning.
func Apply[T vec.Float](dst, src, mask []T) {
	kernel.NeedPair("prune", dst, src)
	kernel.NeedPair("prune", dst, mask)
	vec.Active[T]().Fused(kernel.Access).Gate(dst, src, mask)
}

// peaks is the first largest weight of each unit that is not all zero.
type peaks[T vec.Float] struct {
	index []int
	value []T
}

var peakPool kernel.Pool

func (p *peaks[T]) find(units vec.Matrix[T]) error {
	if cap(p.index) < units.Rows {
		p.index, p.value = make([]int, units.Rows), make([]T, units.Rows)
	}
	p.index, p.value = p.index[:0], p.value[:0]
	k := vec.Active[T]().Fused(kernel.Access)
	for i := range units.Rows {
		unit := units.Row(i)
		top := vec.MaxAbs(unit)
		if top-top != 0 {
			return fault.Finite("prune", fmt.Sprintf("unit %d", i), unit)
		}
		if top > 0 {
			j := k.Find(unit, top, false)
			p.index, p.value = append(p.index, i*units.Cols+j), append(p.value, unit[j])
		}
	}
	return nil
}
