package soft

import "github.com/thresh/thresh/internal/kernel"

// walk is a kind of pass over the entries.
type walk uint8

const (
	sums walk = iota
	peaks
	lengths
	weightLengths
	gradientSums
	screen
	shrink
	stream
	gradient
	unchanged // write the survivors as they are
)

// gather makes a walk that writes only to the table.
func (b *Batch[T]) gather(s *Scratch[T], what walk) {
	if b.inPieces() {
		b.eachPiece(s, what, nil)
		b.join(what)
		return
	}
	switch what {
	case sums:
		b.sum(s)
	case peaks:
		b.k.Peaks(b.entries(s))
	case lengths, weightLengths:
		view := b.lay(s)
		s.other = kernel.Batch[T]{X: view.X, Table: &b.Table, Scratch: view.Scratch}
		if what == weightLengths {
			s.other.X, s.other.OneSided = view.W, true
		}
		b.k.Lengths(&s.other)
	case gradientSums:
		b.k.GradientSums(b.lay(s))
	}
}

// sum turns short rows on the way, unless they have been turned.
func (b *Batch[T]) sum(s *Scratch[T]) {
	if x := &b.view.X; !b.down || x.Columns || x.List != nil || b.weighted() || s.turned == b {
		b.k.Sums(b.entries(s))
		return
	}
	s.turned, s.view = b, b.view
	s.view.X.Block, s.view.X.Columns = kernel.Reshape(&s.x, b.view.X.Cols, b.Vectors), true
	b.k.SumsTurning(s.view.X.Block, s.lend(&b.view))
}

// Fill sets a field of every vector.
func (b *Batch[T]) Fill(f kernel.Field, value T) { b.k.Fill(&b.Table, f, value) }

// Sums also finds the peaks of weighted vectors that have exited.
func (b *Batch[T]) Sums(s *Scratch[T]) {
	b.gather(s, sums)
	if !b.weighted() {
		return
	}
	if b.restoreExited() {
		b.gather(s, sums)
	}
	b.gather(s, peaks)
}

// SolveSorted is the kernel of that name, and reports whether the vectors are short enough for it.
func (b *Batch[T]) SolveSorted(s *Scratch[T], ratio T) bool {
	sorts := b.down && Sorts(b.view.X.Length(0), b.Lanes)
	if sorts {
		b.k.SolveSorted(b.lay(s), ratio)
	}
	return sorts
}

// Lengths is two-sided.
func (b *Batch[T]) Lengths(s *Scratch[T]) { b.gather(s, lengths) }

// Weigh needs the usual Gain, and weights that are not shared.
func (b *Batch[T]) Weigh(s *Scratch[T]) bool {
	b.gather(s, weightLengths)
	return b.k.Weigh(&b.Table)
}

// Entries returns the number of entries in all the vectors.
func (b *Batch[T]) Entries() int { return b.view.X.Entries() }

// Least returns the least entry, or NaN if one is not finite.
func (b *Batch[T]) Least(s *Scratch[T]) T {
	x := &b.view.X
	if x.List != nil && b.down {
		x = &b.lay(s).X
	}
	least, _ := x.Extent(b.k, true)
	return least
}

// GradientSums needs the gradient in the place of the weights.
func (b *Batch[T]) GradientSums(s *Scratch[T]) { b.gather(s, gradientSums) }

// Shrink writes to dst, which is the same kind of vectors as the batch.
func (b *Batch[T]) Shrink(s *Scratch[T], dst *kernel.Vectors[T], bypassCache bool) {
	if bypassCache {
		b.write(s, stream, dst)
	} else {
		b.write(s, shrink, dst)
	}
}

// Gradient is like Shrink.
func (b *Batch[T]) Gradient(s *Scratch[T], dst *kernel.Vectors[T]) { b.write(s, gradient, dst) }

func (b *Batch[T]) write(s *Scratch[T], what walk, dst *kernel.Vectors[T]) {
	if b.inPieces() {
		b.eachPiece(s, what, dst)
		return
	}
	if b.expands(dst) {
		b.expand(s, what, dst)
		return
	}
	view, out := b.lay(s), dst
	if dst.Columns != b.down {
		out = &view.X // which has been turned
	}
	s.turned = nil
	switch {
	case what == gradient:
		b.k.Gradient(out, view)
	case out != dst && b.down && dst.List == nil && !b.weighted():
		b.k.ShrinkTurning(dst.Block, view)
		return
	default:
		b.k.Shrink(out, view, what == stream)
	}
	switch {
	case out == dst:
	case dst.List != nil:
		b.k.ScatterColumns(dst.List, out.Block)
	default:
		b.k.Transpose(dst.Block, out.Block)
	}
}

// Streamed reports whether an output of that many entries, in vectors of that length,
// is so much larger than a cache that writing past the cache is faster. In place it
// never is.
func Streamed[T kernel.Float](entries, length int, inPlace bool) bool {
	return !inPlace && entries >= 24<<20/kernel.Size[T]() && length*kernel.Size[T]() >= 2048
}
