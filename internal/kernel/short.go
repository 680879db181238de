package kernel

// Short is columns that a kernel sorts side by side, and replaces.
type Short[T Float] struct {
	// X has room in its rows for whole cache lines, on which the kernel may scribble.
	X        Block[T]
	Floors   []T // one for each column, with the same room
	Scratch  []T // ScratchSize entries
	OneSided bool
}

// Reshape makes room for so many columns of n entries, whose values and floors are unspecified.
func (s *Short[T]) Reshape(n, count int) {
	s.X = Reshape(&s.X.Data, n, count)
	s.Floors, s.Scratch = Aligned(s.Floors, s.X.Stride), Aligned(s.Scratch, ScratchSize)
}

// Check panics unless the parts fit one another, and each column has an entry of that rank.
func (s *Short[T]) Check(rank int) {
	x, line := &s.X, 64/Size[T]()
	wide := (x.Cols + line - 1) & -line
	if x.Cols < 1 || rank < 1 || rank > x.Rows || x.Rows > LongestSorted ||
		!fits(x.Rows, wide, x.Stride, len(x.Data)) || len(s.Floors) < wide || len(s.Scratch) < ScratchSize {
		panic("vec: only short columns are sorted")
	}
}
