package gsp

import (
	"cmp"
	"fmt"
	"slices"
	"unsafe"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
)

const overlapping = "gsp: the destination overlaps the weights, or a source in part"

// checkShapes panics on a mistake of the program.
func (g *group[T]) checkShapes(o *Options[T]) {
	dst, src := &g.dst, &g.data.X
	kernel.NeedBlocks(pkg, dst.Block, src.Block)
	switch {
	case len(dst.List) != len(src.List):
		panic(fmt.Sprintf("gsp: the destination has %d vectors, and the source %d", len(dst.List), len(src.List)))
	case o.WeightsEach != nil && len(o.WeightsEach) != src.Len():
		panic(fmt.Sprintf("gsp: WeightsEach has %d vectors of weights for %d vectors", len(o.WeightsEach), src.Len()))
	}
	g.checkLengths(o)
	weights := o.WeightsEach
	if weights == nil {
		weights = [][]T{o.Weights}
	}
	if src.List != nil {
		g.checkListsApart(weights)
		return
	}
	g.apart = !dst.Same(src.Block)
	overlaps := func(w []T) bool { return dst.Overlaps(kernel.Block[T]{Rows: 1, Cols: len(w), Data: w}) }
	if extentOf(weights).meets(extentOf([][]T{dst.Data})) && slices.ContainsFunc(weights, overlaps) {
		panic(overlapping)
	}
}

func (g *group[T]) checkLengths(o *Options[T]) {
	src := &g.data.X
	need := func(i int, what string, other []T) {
		if n := src.Length(i); len(other) != n {
			panic(fmt.Sprintf("gsp: %s has %d entries, and %s %d", g.name(i), n, what, len(other)))
		}
	}
	for i, x := range src.List {
		if y := g.dst.List[i]; len(y) != len(x) {
			need(i, "its destination", y)
		}
	}
	for i, w := range o.WeightsEach {
		if len(w) != src.Length(i) {
			need(i, "its weights", w)
		}
	}
	for i := 0; o.Weights != nil && o.WeightsEach == nil && i < min(src.Len(), max(len(src.List), 1)); i++ {
		need(i, "the weights", o.Weights)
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
	all := extentOf(g.dst.List)
	inPlace := unsafe.SliceData(g.dst.List) == unsafe.SliceData(g.data.X.List)
	g.apart = !inPlace && !all.meets(extentOf(g.data.X.List))
	if all.ascending && !all.meets(extentOf(weights)) && (inPlace || g.apart) {
		return
	}
	byAddress := func(a, b []T) int { return cmp.Compare(kernel.Address(a), kernel.Address(b)) }
	g.sorted = slices.DeleteFunc(append(g.sorted[:0], g.dst.List...), func(y []T) bool { return len(y) == 0 })
	written, at := g.sorted, 0 // where the last vector fell among them; the next one is seldom far
	defer clear(written)
	slices.SortFunc(written, byAddress)
	isWritten := func(x []T) bool {
		if at++; at >= len(written) || byAddress(written[at-1], x) >= 0 || byAddress(written[at], x) < 0 {
			at, _ = slices.BinarySearchFunc(written, x, byAddress)
		}
		return at < len(written) && kernel.Overlap(written[at], x) || at > 0 && kernel.Overlap(written[at-1], x)
	}
	overlaps := slices.ContainsFunc(weights, isWritten)
	for i := 1; i < len(written); i++ {
		overlaps = overlaps || kernel.Overlap(written[i-1], written[i])
	}
	for i, x := range g.data.X.List {
		overlaps = overlaps || kernel.Address(x) != kernel.Address(g.dst.List[i]) && isWritten(x)
	}
	if overlaps {
		panic(overlapping)
	}
}

// checkParameters also takes the weights.
func (g *group[T]) checkParameters(s float64, o *Options[T]) error {
	if err := cmp.Or(fault.Share(pkg, "the sparsity", s), fault.Share(pkg, "Tolerance", o.Tolerance)); err != nil {
		return err
	}
	if o.Weights != nil && o.WeightsEach != nil {
		return fault.New(ErrParameter, "gsp: Weights and WeightsEach are both set")
	}
	g.data.W.List = o.WeightsEach
	if len(o.Weights) > 0 && !g.shareWeights(o.Weights) {
		return fault.Weights(pkg, "the weights", o.Weights)
	}
	return nil
}

// shareWeights gives every vector the weights w, and reports whether they are valid.
func (g *group[T]) shareWeights(w []T) bool {
	g.weights = g.weights[:0]
	weights, ok := g.vector.Weigh(g.k, w, &g.weights)
	if weights.W != nil {
		g.data.W.SetVector(weights.W)
		g.data.W.Shared, g.shared = true, weights.Range
	}
	return ok
}

// mend returns the first fault, once a pass over the data has met one. If it is only that
// weights are beyond the kernels' range, it scales them and returns nil.
func (g *group[T]) mend() error {
	w, changed := &g.workers[0], false
	g.each, g.weights = g.each[:0], g.weights[:0]
	for i := range g.count {
		w.copies = w.copies[:0]
		x := g.data.X.Contiguous(i, &w.copies)
		if _, top := g.k.Extent(x, false); kernel.IsNaN(top) {
			return fault.Finite(pkg, g.name(i), x)
		}
		if g.data.W.List == nil {
			continue
		}
		weights := g.data.W.List[i]
		least, greatest := g.k.Extent(weights, true)
		if len(x) > 0 && !(least >= 0 && greatest > 0) {
			return fault.Weights(pkg, "the weights of "+g.name(i), weights)
		}
		g.each = append(g.each, soft.Moderate(weights, greatest, &g.weights))
		changed = changed || len(g.weights) > 0
	}
	if !changed {
		return fault.New(ErrNotFinite, "gsp: the data changed during the call")
	}
	g.data.W.List = g.each
	return nil
}
