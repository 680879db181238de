package gsp

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

const overlapping = "gsp: the destination overlaps a source in part"

// checkShapes panics on a mistake of the program.
func (g *group[T]) checkShapes() {
	dst, src := &g.dst, &g.src
	if dst.count() != src.count() || dst.Rows != src.Rows || dst.Cols != src.Cols || !dst.Valid() || !src.Valid() {
		panic("gsp: the shapes of the destination and the source do not fit")
	}
	if g.opts.WeightsEach != nil && len(g.opts.WeightsEach) != src.count() {
		panic("gsp: WeightsEach needs one vector of weights for each vector")
	}
	distinct := src.count()
	if src.layout != byList && g.opts.WeightsEach == nil {
		distinct = min(distinct, 1)
	}
	for i := range distinct {
		kernel.NeedLength(pkg, dst.length(i), src.length(i))
		if g.weighted() && len(g.weightsOf(i)) != src.length(i) {
			panic("gsp: the weights and the vectors differ in length")
		}
	}
	if src.layout == byList {
		g.checkListsApart()
	} else if !dst.Same(src.Block) && dst.Overlaps(src.Block) {
		panic(overlapping)
	}
}

// extent is the memory of one vector of a list.
type extent struct {
	start, end uintptr
	written    bool
}

// checkListsApart panics if a destination shares memory with anything but its
// own source.
func (g *group[T]) checkListsApart() {
	g.extents = g.extents[:0]
	add := func(x []T, written bool) {
		if start := kernel.Address(x); len(x) > 0 {
			g.extents = append(g.extents, extent{start, start + uintptr(len(x)*kernel.Size[T]()), written})
		}
	}
	for _, y := range g.dst.list {
		add(y, true)
	}
	for i, x := range g.src.list {
		if kernel.Address(x) != kernel.Address(g.dst.list[i]) {
			add(x, false)
		}
	}
	slices.SortFunc(g.extents, func(a, b extent) int { return cmp.Compare(a.start, b.start) })
	var reached, written uintptr
	for _, e := range g.extents {
		if e.start < written || e.written && e.start < reached {
			panic(overlapping)
		}
		if reached = max(reached, e.end); e.written {
			written = e.end
		}
	}
}

func (g *group[T]) checkParameters(s float64) error {
	if err := fault.Share(pkg, "the sparsity", s); err != nil {
		return err
	}
	if err := fault.Share(pkg, "Tolerance", g.opts.Tolerance); err != nil {
		return err
	}
	if g.opts.Weights != nil && g.opts.WeightsEach != nil {
		return fault.New(ErrParameter, "gsp: Weights and WeightsEach are both set")
	}
	if len(g.opts.Weights) > 0 {
		var ok bool
		if g.shared, ok = soft.Weigh(fused[T](), g.opts.Weights); !ok {
			return fault.Weights(pkg, "the weights", g.opts.Weights)
		}
		if g.shared.Equal {
			g.opts.Weights = nil
		}
	}
	return nil
}

// firstFault describes the fault that a pass over the data has met.
func (g *group[T]) firstFault() error {
	for i := range g.src.count() {
		x := g.src.fetch(g.k, &g.workers[0].in, i, i+1)
		if _, top := g.k.Extent(x.at(0), false); top != top {
			return fault.Finite(pkg, g.src.name(i), x.at(0))
		}
		if w := g.weightsOf(i); len(w) > 0 {
			if _, ok := soft.Weigh(g.k, w); !ok {
				return fault.Weights(pkg, "the weights of "+g.src.name(i), w)
			}
		}
	}
	return fault.New(ErrNotFinite, "gsp: the data changed during the call")
}

// writeChecked is write for data so large that the result might overflow: it
// writes to new memory first.
func (g *group[T]) writeChecked(a *answer) error {
	dst := g.dst
	g.dst, g.stream = dst.blank(), false
	g.write(a)
	for i := range dst.count() {
		y := g.dst.fetch(g.k, &g.workers[0].in, i, i+1)
		if _, top := g.k.Extent(y.at(0), false); top != top {
			return fault.New(ErrOverflow, fmt.Sprintf("gsp: the projection of %s has an entry too large for its type", dst.name(i)))
		}
	}
	for i, y := range g.dst.list {
		copy(dst.list[i], y)
	}
	g.k.Copy(dst.Block, g.dst.Block)
	return nil
}
