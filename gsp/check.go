package gsp

import (
	"cmp"
	"slices"
	"unsafe"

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
	g.checkLengths()
	weights := g.opts.WeightsEach
	if weights == nil {
		weights = [][]T{g.opts.Weights}
	}
	if src.layout == byList {
		g.checkListsApart(weights)
		return
	}
	overlaps := !dst.Same(src.Block) && dst.Overlaps(src.Block)
	if extentOf(weights).meets(extentOf([][]T{dst.Data})) {
		for _, w := range weights {
			overlaps = overlaps || dst.Overlaps(kernel.Block[T]{Rows: 1, Cols: len(w), Data: w})
		}
	}
	if overlaps {
		panic(overlapping)
	}
}

func (g *group[T]) checkLengths() {
	const differ = "gsp: the weights and the vectors differ in length"
	shared, each := g.opts.Weights, g.opts.WeightsEach
	fits := func(i, n int) bool {
		if each != nil {
			return len(each[i]) == n
		}
		return shared == nil || len(shared) == n
	}
	for i, x := range g.src.list {
		kernel.NeedLength(pkg, len(g.dst.list[i]), len(x))
		if !fits(i, len(x)) {
			panic(differ)
		}
	}
	if g.src.layout == byList || g.src.count() == 0 {
		return
	}
	for i, n := 0, g.src.length(0); i < max(len(each), 1); i++ {
		if !fits(i, n) {
			panic(differ)
		}
	}
}

// extent is the addresses that some vectors lie between.
type extent struct {
	start, end uintptr
	ascending  bool // each starts at or after the end of the one before
}

func extentOf[T kernel.Float](list [][]T) extent {
	start, end, ascending, size := ^uintptr(0), uintptr(0), true, uintptr(kernel.Size[T]())
	for _, x := range list {
		if len(x) > 0 {
			at := uintptr(unsafe.Pointer(&x[0]))
			ascending = ascending && at >= end
			start, end = min(start, at), max(end, at+uintptr(len(x))*size)
		}
	}
	return extent{start, end, ascending}
}

func (e extent) meets(f extent) bool { return e.start < f.end && f.start < e.end }

// checkListsApart panics if a destination shares memory with anything but its
// own source. Vectors that were made one after another are mostly in order
// already, and then need no scratch.
func (g *group[T]) checkListsApart(weights [][]T) {
	all := extentOf(g.dst.list)
	inPlace := unsafe.SliceData(g.dst.list) == unsafe.SliceData(g.src.list)
	if all.ascending && !all.meets(extentOf(weights)) && (inPlace || !all.meets(extentOf(g.src.list))) {
		return
	}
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
	overlaps := slices.ContainsFunc(weights, isWritten)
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
		g.shared, ok = soft.Weigh(g.k, g.opts.Weights)
		if !ok {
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
	g.setOrder(nil)
	for i := range g.src.count() {
		x := g.src.fetch(g.k, &g.workers[0].in, i, i+1)
		if _, top := g.k.Extent(x.at(0), false); kernel.IsNaN(top) {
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
