package gsp

import (
	"cmp"
	"slices"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

const overlapping = "gsp: the destination overlaps the weights, or a source in part"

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
		return
	}
	overlaps := !dst.Same(src.Block) && dst.Overlaps(src.Block)
	for i := range distinct {
		w := g.weightsOf(i)
		overlaps = overlaps || dst.Overlaps(kernel.Block[T]{Rows: 1, Cols: len(w), Data: w})
	}
	if overlaps {
		panic(overlapping)
	}
}

// checkListsApart panics if a destination shares memory with anything but its
// own source. Vectors that were made one after another are mostly in order
// already, and then need no scratch.
func (g *group[T]) checkListsApart() {
	byAddress := func(a, b []T) int { return cmp.Compare(kernel.Address(a), kernel.Address(b)) }
	written := g.dst.list
	if !slices.IsSortedFunc(written, byAddress) || slices.ContainsFunc(written, isEmpty) {
		g.sorted = slices.DeleteFunc(append(g.sorted[:0], written...), isEmpty)
		defer clear(g.sorted)
		written = g.sorted
		slices.SortFunc(written, byAddress)
	}
	at := 0 // where the last vector fell among them; the next one is seldom far
	isWritten := func(x []T) bool {
		if at < len(written) && kernel.Address(written[at]) < kernel.Address(x) {
			at++
		}
		if at < len(written) && kernel.Address(written[at]) < kernel.Address(x) || at > 0 && kernel.Address(written[at-1]) >= kernel.Address(x) {
			at, _ = slices.BinarySearchFunc(written, x, byAddress)
		}
		return at < len(written) && kernel.Overlap(written[at], x) || at > 0 && kernel.Overlap(written[at-1], x)
	}
	overlaps := isWritten(g.opts.Weights) || slices.ContainsFunc(g.opts.WeightsEach, isWritten)
	for i := 1; i < len(written); i++ {
		overlaps = overlaps || kernel.Overlap(written[i-1], written[i])
	}
	for i, x := range g.src.list {
		overlaps = overlaps || kernel.Address(x) != kernel.Address(g.dst.list[i]) && isWritten(x)
	}
	if overlaps {
		panic(overlapping)
	}
}

func isEmpty[T kernel.Float](x []T) bool { return len(x) == 0 }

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
