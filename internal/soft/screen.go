package soft

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
)

// survivors holds the entries of a batch that reach some floor, and their weights. At any
// threshold above the floor they have the same sums as the vectors, and take far less
// time to read.
type survivors[T kernel.Float] struct {
	inUse    bool
	hasPeaks bool // they include each entry that may become a peak
	entries  int  // from which they come
	kernel.Packed[T]
	view  kernel.Batch[T]
	lists [2][][]T // of view

	ofColumns bool
	stacks    stacks[T]

	// Some vectors have other entries than their marks say: a top, or all.
	others []other
	spare  []T
}

// other is a vector whose survivors are neighbours, and start at that entry.
type other struct{ vector, entry int }

func (v *survivors[T]) close() {
	clear(v.lists[1]) // which may hold the caller's weights
	v.lists[1] = v.lists[1][:0]
}

// Screens reports whether survivors are likely to save time, for vectors of that length
// and a ratio ℓ₁/ℓ₂, at which about twice its square of the entries are left.
func Screens(length, lanes int, ratio float64, columns bool) bool {
	shortest, most := max(12*lanes, 4*kernel.Fields), 0.3
	if columns {
		most = stackedShare
	}
	return length >= shortest && 2*ratio*ratio <= most*float64(length)
}

// entries returns what a walk must read to find the sums.
func (b *Batch[T]) entries(s *Scratch[T]) *kernel.Batch[T] {
	if b.survivors.inUse {
		return s.lend(&b.survivors.view)
	}
	return b.lay(s)
}

// Screen takes the thresholds as floors. Until Unscreen, sums are found from the
// survivors alone, and no threshold may be lower. A NaN or a +Inf survives.
//
// A vector without weights always keeps its top. With weights and withPeaks, the fields
// Best must be those at some ceiling, and no threshold may be higher than that.
func (b *Batch[T]) Screen(s *Scratch[T], withPeaks bool) {
	if b.weighted() {
		b.setBars(withPeaks)
	}
	b.survivors.hasPeaks = withPeaks && !b.stackable()
	if b.inPieces() {
		b.eachPiece(s, screen, nil)
		b.survivors.inUse = true
	} else {
		b.pack(s)
	}
}

// FindPeaks sets Best for every vector, whether or not it has exited.
func (b *Batch[T]) FindPeaks(s *Scratch[T]) {
	b.Fill(kernel.Squares, 0)
	b.gather(s, peaks)
}

// setBars lets the peaks survive. The value of an entry falls as the threshold rises. So
// one that is the peak somewhere under the ceiling has at the floor at least the value
// that the best has at the ceiling.
func (b *Batch[T]) setBars(withPeaks bool) {
	b.Fill(kernel.Bar, 0)
	for i := 0; i < b.Vectors && withPeaks; i++ {
		best, lightest := b.Get(kernel.Best, i), b.Get(kernel.Hi, i)*b.Get(kernel.Least, i)
		bar := best - lightest - 16*kernel.FloorMargin*(math.Abs(best)+lightest)
		if bar < 0 && !math.IsInf(best, 0) {
			*b.At(kernel.Bar, i) = T(bar / b.Get(kernel.Gain, i))
		}
	}
}

// Unscreen goes back to all the entries.
func (b *Batch[T]) Unscreen() {
	b.survivors.inUse = false
	for i := range b.pieces.all {
		b.pieces.all[i].Unscreen()
	}
}

// Screened reports whether sums come from survivors.
func (b *Batch[T]) Screened() bool { return b.survivors.inUse }

// Survivors appends those of each row or piece to lists, unless some have not been screened. The
// caller may change them, and then Expand.
func (b *Batch[T]) Survivors(lists [][]T) (_ [][]T, all bool) {
	if all = b.survivors.inUse; !b.inPieces() {
		return append(lists, b.survivors.view.X.List...), all
	}
	for i := 0; i < len(b.pieces.all) && all; i++ {
		lists, all = b.pieces.all[i].Survivors(lists)
	}
	return lists, all
}

// Expand writes the survivors as they are, and +0 for the other entries.
func (b *Batch[T]) Expand(s *Scratch[T], dst *kernel.Vectors[T]) { b.write(s, unchanged, dst) }

// pack finds the survivors, and uses them unless they are too many.
func (b *Batch[T]) pack(s *Scratch[T]) {
	v := &b.survivors
	v.others, v.spare = v.others[:0], v.spare[:0]
	v.entries, v.ofColumns = b.view.X.Entries(), b.stackable()
	v.view = kernel.Batch[T]{Table: &b.Table, OneSided: b.view.OneSided}
	if v.ofColumns {
		v.inUse = b.packColumns(s)
	} else {
		v.inUse = !b.down && b.packRows(s)
	}
}

func (b *Batch[T]) packRows(s *Scratch[T]) (few bool) {
	v, packed := &b.survivors, s.room(b.survivors.entries, b.weighted())
	v.Marks = kernel.Resize(v.Marks, kernel.MarksFor(v.entries, b.Vectors, b.Lanes))
	v.Ends = kernel.Resize(v.Ends, b.Vectors)
	packed.Ends, packed.Marks = v.Ends, v.Marks
	b.k.Screen(packed, b.lay(s))
	kept := v.Ends[b.Vectors-1]
	if 2*kept > v.entries {
		return false
	}
	v.X = append(slices.Grow(v.X[:0], kept+kernel.MostLanes), packed.X[:kept]...)
	v.view.X.List = split(&v.lists[0], v.X, v.Ends)
	if b.weighted() {
		v.W = append(v.W[:0], packed.W[:kept]...)
		v.view.W.List = split(&v.lists[1], v.W, v.Ends)
	} else if !b.MayEmpty {
		b.keepTops(s)
	}
	return true
}

// room returns a place for the survivors of that many entries.
func (s *Scratch[T]) room(entries int, weighted bool) *kernel.Packed[T] {
	s.packed.X = kernel.Aligned(s.packed.X, entries+kernel.MostLanes)
	if weighted {
		s.packed.W = kernel.Aligned(s.packed.W, entries+kernel.MostLanes)
	}
	return &s.packed
}

// keepTops gives each vector that has no survivor its first greatest entry.
func (b *Batch[T]) keepTops(s *Scratch[T]) {
	v := &b.survivors
	for i, kept := range v.view.X.List {
		if len(kept) > 0 || b.view.X.Length(i) == 0 {
			continue
		}
		at, top := b.findTop(s, i)
		v.others = append(v.others, other{i, at})
		v.spare = append(slices.Grow(v.spare, kernel.MostLanes), top)
		v.view.X.List[i] = v.spare[len(v.spare)-1:]
	}
}

// findTop returns the first greatest entry of vector i, or NaN if one is not finite.
func (b *Batch[T]) findTop(s *Scratch[T], i int) (at int, entry T) {
	s.column = s.column[:0]
	x := b.view.X.Contiguous(i, &s.column)
	_, top := b.k.Extent(x, b.view.OneSided)
	at = b.k.Find(x, top, b.view.OneSided) % len(x)
	return at, x[at] + 0*top
}

// split cuts x at the ends, into list.
func split[T kernel.Float](list *[][]T, x []T, ends []int) [][]T {
	*list = kernel.Resize(*list, len(ends))
	start := 0
	for i, end := range ends {
		(*list)[i] = x[start:end]
		start = end
	}
	return *list
}

// expand writes the result from the survivors alone, and uses them up.
func (b *Batch[T]) expand(s *Scratch[T], what walk, dst *kernel.Vectors[T]) {
	v := &b.survivors
	if what != unchanged {
		b.k.Shrink(&v.view.X, s.lend(&v.view), false)
	}
	v.inUse = false
	if v.ofColumns {
		b.expandColumns(dst)
		return
	}
	s.other = kernel.Batch[T]{X: *dst, W: v.view.X}
	b.k.Expand(&s.other, v.Marks)
	for _, o := range v.others {
		dst.Put(o.vector, o.entry, v.view.X.List[o.vector])
	}
}

// expands reports whether the marks of the survivors serve for dst.
func (b *Batch[T]) expands(dst *kernel.Vectors[T]) bool {
	v := &b.survivors
	return v.inUse && v.ofColumns == dst.Columns && (!v.ofColumns || v.stacks.rowsInLine == 1 || dst.Stride == dst.Cols)
}

// Restore gives vector i all its entries again, and reports whether it lacked any. Once
// many have been restored, or one of some columns, all are.
func (b *Batch[T]) Restore(i int) (restored bool) {
	for p := range b.pieces.all {
		restored = b.pieces.all[p].Restore(i) || restored
	}
	v, n := &b.survivors, b.view.X.Length(i)
	if b.inPieces() || !v.inUse || !v.ofColumns && len(v.view.X.List[i]) == n {
		return restored
	}
	if v.ofColumns || 4*(len(v.spare)+n) > v.entries {
		v.inUse = false
		return true
	}
	v.others = slices.DeleteFunc(v.others, func(o other) bool { return o.vector == i })
	v.others = append(v.others, other{vector: i})
	if room := 2*n + kernel.MostLanes; cap(v.spare)-len(v.spare) < room {
		v.spare = slices.Grow(v.spare, max(room, len(v.spare))) // it doubles, since the lists keep the old one
	}
	v.view.X.List[i] = b.view.X.Copy(i, &v.spare)
	if b.weighted() {
		v.view.W.List[i] = b.view.W.Contiguous(i, &v.spare)
	}
	return true
}

// restoreExited restores the weighted vectors whose peaks may not have survived.
func (b *Batch[T]) restoreExited() (restored bool) {
	for i := 0; i < b.Vectors && b.survivors.inUse; i++ {
		if b.HasExited(i) && !(b.survivors.hasPeaks && b.Get(kernel.Top, i) > 0) {
			restored = b.Restore(i) || restored
		}
	}
	return restored
}
