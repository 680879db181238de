package prune

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/magnitude"
	"github.com/thresh/thresh/vec"
)

// Cut writes to dst the layer src with the share zeros of its weights set to
// +0, and the others unchanged. The smallest in magnitude go first; weights
// that are zero already count towards the share. If only some of several equal
// weights can stay, each unit keeps the same share of its own, evenly spaced.
//
// It returns how many it removed. That is zeros·len(src) rounded to the
// nearest, or fewer if a unit would be emptied: each unit that has a non-zero
// weight keeps its largest.
func Cut[T vec.Float](dst, src []T, shape []int, zeros float64) (removed int, err error) {
	kernel.NeedPair("prune", dst, src)
	from, to := vectors(src, shape, ByUnit), vectors(dst, shape, ByUnit)
	if err := fault.Share("prune", "the share of zeros", zeros); err != nil {
		return 0, err
	}
	wanted := int(magnitude.Count(zeros, int64(len(src))))
	if wanted == 0 {
		if err := checkUnits("", from); err != nil {
			return 0, err
		}
		copy(dst, src)
		return 0, nil
	}
	c := kernel.Get[T, cutter[T]](&cutterPool)
	defer kernel.Put[T](&cutterPool, c)
	c.layer = from
	removed, finite := c.Plan(c, wanted)
	c.layer = vec.Matrix[T]{}
	if !finite {
		return 0, checkUnits("", from)
	}
	for i := range from.Rows {
		c.Apply(to.Row(i), from.Row(i), i)
	}
	return removed, nil
}

// A cutter is a cut and its layer, kept between calls to spare allocations.
type cutter[T vec.Float] struct {
	magnitude.Cut[T]
	layer vec.Matrix[T]
}

var cutterPool kernel.Pool

func (c *cutter[T]) Dims() (units, length int) { return c.layer.Rows, c.layer.Cols }
func (c *cutter[T]) Unit(i int) []T            { return c.layer.Row(i) }

func (c *cutter[T]) Gather(dst []T, places []int) {
	for i, at := range places {
		dst[i] = c.layer.Data[at]
	}
}

// checkUnits reports the first weight that is not finite. of follows the unit's
// number in the message.
func checkUnits[T vec.Float](of string, units vec.Matrix[T]) error {
	for i := range units.Rows {
		if !(float64(vec.MaxAbs(units.Row(i))) <= math.MaxFloat64) {
			return fault.Finite("prune", fmt.Sprintf("unit %d%s", i, of), units.Row(i))
		}
	}
	return nil
}

// Mask writes to dst 0 for each weight of src that [Cut] removes and 1 for
// each other, and returns the number of zeros. That number is Cut's even if
// src has more zeros than are asked for: some of them are then left free.
func Mask[T vec.Float](dst, src []T, shape []int, zeros float64) (removed int, err error) {
	removed, err = Cut(dst, src, shape, zeros)
	if err != nil {
		return 0, err
	}
	spare := len(dst) - removed
	for i, v := range dst {
		dst[i] = 0
		if v != 0 {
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

// MaskPattern writes to dst the mask of an n:m pattern: 1 for the n largest of
// every m consecutive inputs of a unit, and 0 for the others. Of equal weights
// the earlier stay. The inputs are the second dimension, whose length must be a
// multiple of m; so in a convolution the channels compete at each place in the
// kernel, as NVIDIA's sparse kernels need. The time for a weight grows with m.
func MaskPattern[T vec.Float](dst, src []T, shape []int, n, m int) error {
	kernel.NeedPair("prune", dst, src)
	from, to := vectors(src, shape, ByUnit), vectors(dst, shape, ByUnit)
	switch {
	case n < 1 || n > m:
		return fault.New(ErrParameter, fmt.Sprintf("prune: the pattern is %d:%d; n:m must have n from 1 to m", n, m))
	case shape[1]%m != 0:
		return fault.Parameter("prune", "the number of inputs", shape[1], fmt.Sprintf("a multiple of %d for the pattern %d:%d", m, n, m))
	}
	if err := checkUnits("", from); err != nil {
		return err
	}
	for i := range from.Rows {
		magnitude.MaskPattern(to.Row(i), from.Row(i), n, m, from.Cols/shape[1])
	}
	return nil
}

// GlobalZeros returns the share of zeros that each layer gets from one cut of
// them all to the share zeros: the smallest weights go, in whichever layer, but
// each unit keeps its largest. Give the shares to [Cut], [Mask] or [Fit].
func GlobalZeros[T vec.Float](layers [][]T, shapes [][]int, zeros float64) ([]float64, error) {
	kernel.NeedLength("prune", len(layers), len(shapes))
	if err := fault.Share("prune", "the share of zeros", zeros); err != nil {
		return nil, err
	}
	g := magnitude.NewGlobal(len(layers), zeros)
	for ; !g.Done(); g.EndPass() {
		for l, layer := range layers {
			units := vectors(layer, shapes[l], ByUnit)
			for i := range units.Rows {
				if !magnitude.See(g, l, units.Row(i)) {
					return nil, checkUnits(fmt.Sprintf(" of layer %d", l), units)
				}
			}
		}
	}
	shares := make([]float64, len(layers))
	for l, removed := range g.Removed() {
		shares[l] = float64(removed) / float64(max(len(layers[l]), 1))
	}
	return shares, nil
}

// Apply writes to dst the entries of src where mask is positive, and +0
// elsewhere. Call it on the weights after each step of fine-tuning.
func Apply[T vec.Float](dst, src, mask []T) {
	kernel.NeedPair("prune", dst, src)
	kernel.NeedPair("prune", dst, mask)
	active.Fused[T]().Gate(dst, src, mask)
}
