package soft

import "github.com/thresh/thresh/internal/kernel"

// Data is vectors to be thresholded.
type Data[T kernel.Float] struct {
	X kernel.Vectors[T]
	// W is their weights or their gradient, if they have any: a list, a shared row, or
	// the same kind of vectors as X.
	W kernel.Vectors[T]
	// Tile is shared weights as columns. Without it they keep X from going in lanes.
	Tile     kernel.Vectors[T]
	Ragged   bool // the lengths differ
	OneSided bool
	Sorted   bool // they are to be sorted, which takes columns
	// Like, if not nil, is the data that the vectors were taken from. They go the same
	// way, and so round alike.
	Like *Data[T]
}

// Batch is a run of vectors, and a table of what is known of each. Its methods set
// fields of the table as the kernels of the same names do, however the vectors lie and
// however long they are.
type Batch[T kernel.Float] struct {
	kernel.Table[T]
	MayEmpty bool // screening may leave a vector no entry; otherwise it keeps its top

	k    kernel.Fused[T]
	view kernel.Batch[T] // the vectors where they lie
	down bool            // the kernels go down columns, and not across rows

	survivors survivors[T]
	pieces    pieces[T]
}

// Scratch is the memory of one worker.
type Scratch[T kernel.Float] struct {
	Cores int // that may share the pieces of a batch; zero means all

	slots  []T
	turned *Batch[T] // whose vectors are in view
	view   kernel.Batch[T]
	other  kernel.Batch[T] // any other view
	x, w   []T             // of view
	packed kernel.Packed[T]
	column []T               // a copy of one, or some weights
	out    kernel.Vectors[T] // a piece of a destination
	team   []Scratch[T]      // for pieces
}

// Forget must be called when the vectors of a batch may have changed.
func (s *Scratch[T]) Forget() {
	s.turned, s.out = nil, kernel.Vectors[T]{}
	s.view, s.other = kernel.Batch[T]{}, kernel.Batch[T]{}
	for i := range s.team {
		s.team[i].Forget()
	}
}

// InLanes reports whether vectors of one length are so short that it pays to turn rows
// into columns, which saves folding registers for each.
func InLanes(length, lanes int, weighted bool) bool {
	lanes = min(lanes, 8) // turning gains little from wider registers
	if weighted {
		return length <= 6*lanes
	}
	return length <= 4*lanes
}

// Sorts reports whether it pays to sort vectors of that length, in place of several walks.
func Sorts(length, lanes int) bool { return lanes > 1 && length <= min(6*lanes, 64) }

// goesDown reports whether the kernels should go down columns.
func (d *Data[T]) goesDown(lanes int) bool {
	if d.Like != nil {
		return d.Like.goesDown(lanes)
	}
	length := d.X.Length(0)
	if d.Ragged || length == 0 || lanes == 1 || 2*d.X.Len() <= lanes || d.W.Shared && d.Tile.None() {
		return false
	}
	return d.Sorted || InLanes(length, lanes, !d.W.None()) || d.X.Columns && d.W.List == nil
}

// Open makes b the vectors from to to−1 of d. If they are Long and not columns, there
// must be only one. The fields keep their values if the number of vectors does not grow.
func (b *Batch[T]) Open(k kernel.Fused[T], s *Scratch[T], d *Data[T], from, to int) {
	b.view.X.SetPart(&d.X, from, to)
	b.view.W.SetPart(&d.W, from, to)
	b.start(k, d.OneSided)
	if s.turned == b {
		s.turned = nil
	}
	b.down = d.goesDown(b.Lanes)
	if b.down && b.view.W.Shared {
		b.view.W = d.Tile
	}
	b.cut()
}

func (b *Batch[T]) start(k kernel.Fused[T], oneSided bool) {
	b.k, b.view.Table, b.view.OneSided = k, &b.Table, oneSided
	b.Resize(b.view.X.Len(), k.Lanes())
	b.survivors.inUse = false
}

// Close drops what belongs to the caller.
func (b *Batch[T]) Close() {
	b.view.X, b.view.W = kernel.Vectors[T]{}, kernel.Vectors[T]{}
	b.survivors.close()
	for i := range b.pieces.all {
		b.pieces.all[i].Close()
	}
}

func (b *Batch[T]) weighted() bool { return !b.view.W.None() }

// lay returns the vectors in the direction that the kernels go.
func (b *Batch[T]) lay(s *Scratch[T]) *kernel.Batch[T] {
	view := &b.view
	if view.X.Columns != b.down || b.weighted() && view.W.Columns != b.down {
		if s.turned != b {
			s.turned, s.view = b, *view
			s.view.X.Turn(b.k, &s.x, b.down)
			s.view.W.Turn(b.k, &s.w, b.down)
		}
		view = &s.view
	}
	return s.lend(view)
}

// lend gives a view its scratch.
func (s *Scratch[T]) lend(view *kernel.Batch[T]) *kernel.Batch[T] {
	s.slots = kernel.Aligned(s.slots, kernel.ScratchSize)
	view.Scratch = s.slots
	return view
}

// UsualGain suits data from about 1e-7 to 1e7 in float32.
func UsualGain[T kernel.Float]() T { return T(kernel.Pick[T](kernel.UsualGain32, kernel.UsualGain64)) }

// GainFor returns the Gain for a vector with that Top.
func GainFor[T kernel.Float](top T) T {
	if !(top > 0 && kernel.IsFinite(top)) {
		return UsualGain[T]()
	}
	return T(min(float64(UsualGain[T]())/kernel.Binade[T](float64(top)), 1/kernel.LeastNormal[T]()))
}
