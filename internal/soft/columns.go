package soft

import (
	"slices"

	"github.com/thresh/thresh/internal/kernel"
)

// stacks is the survivors of columns. Those are screened as they lie, a run of lines of the
// matrix at a time. The kernel only locates the few survivors, and each is then put on top of
// its column's stack. With zeros above them, the stacks are a matrix of far fewer rows.
type stacks[T kernel.Float] struct {
	x, w       kernel.Block[T]
	rowsInLine int                         // several, if they are short and have no gaps
	floors     []T                         // for each entry of a line
	heights    *[kernel.LongestLine]uint16 // the same
	moves      []move
	ends       []int // of the moves of each run
}

// move is where a survivor lay in its run, as Locate gives it, and its height in its stack.
// A piece has too few lines for that to overflow.
type move struct{ spot, height uint16 }

const (
	lineEntries  = 256 // that hide the cost of a line
	fewestInLine = 32
	linesInRun   = 8
	// stackedShare is the share of survivors up to which moving them one by one pays.
	stackedShare = 0.1
)

// stackable reports whether the vectors are columns that can be screened as they lie.
func (b *Batch[T]) stackable() bool {
	x := &b.view.X
	return x.Columns && b.view.W.List == nil && x.Cols <= kernel.LongestLine &&
		(x.Cols >= fewestInLine || x.Stride == x.Cols && !b.weighted())
}

// run returns the lines of m from the first on, or none. A last line may be short.
func (c *stacks[T]) run(m *kernel.Block[T], first int) kernel.Block[T] {
	left := m.Rows - first*c.rowsInLine
	if left <= 0 {
		return kernel.Block[T]{}
	}
	return kernel.Block[T]{
		Rows: min(linesInRun, max(left/c.rowsInLine, 1)), Cols: min(left, c.rowsInLine) * m.Cols,
		Stride: c.rowsInLine * m.Stride, Data: m.Data[first*c.rowsInLine*m.Stride:],
	}
}

// packColumns reports whether there are few survivors, and few columns without any.
func (b *Batch[T]) packColumns(s *Scratch[T]) bool {
	v, x := &b.survivors, &b.view.X
	c := &v.stacks
	b.startStacks()
	first, height := 0, 1
	for run := c.run(&x.Block, 0); run.Rows > 0; run = c.run(&x.Block, first) {
		s.column = s.column[:0]
		for i := range run.Rows {
			s.column = append(s.column, b.weight(first+i))
		}
		spots := s.room(run.Rows*run.Cols, false).X
		moves, reached := c.push(spots[:b.k.Locate(spots, run, c.floors, s.column, b.view.OneSided)])
		height = max(height, reached)
		grow(&c.x, height)
		toStacks(&c.x, &run, moves)
		if b.weighted() {
			grow(&c.w, height)
			for _, m := range moves {
				c.w.Data[m.place(c.w.Stride)] = s.column[m.spot/kernel.LongestLine]
			}
		}
		first += run.Rows
		if 2*height*c.rowsInLine > x.Rows || float64(len(c.moves)) > 1.5*stackedShare*float64((first+linesInRun)*len(c.floors)) {
			return false
		}
		if first == 2*linesInRun { // room for the usual share, as growing would leave more behind
			c.moves = slices.Grow(c.moves, v.entries/16)
			reserve(&c.x, x.Rows/c.rowsInLine/8)
		}
	}
	v.view.X.Block = kernel.Block[T]{Rows: height * c.rowsInLine, Cols: x.Cols, Stride: c.x.Stride / c.rowsInLine, Data: c.x.Data}
	v.view.X.Columns = true
	if b.weighted() {
		v.view.W = v.view.X
		v.view.W.Data = c.w.Data
	}
	return b.weighted() || b.stackTops(s)
}

// startStacks chooses the lines, and gives each of their entries its floor.
func (b *Batch[T]) startStacks() {
	c, x := &b.survivors.stacks, &b.view.X
	c.rowsInLine, c.x.Stride = 1, kernel.Padded[T](x.Cols)
	if x.Cols < fewestInLine {
		c.rowsInLine = lineEntries / x.Cols
		c.x.Stride = c.rowsInLine * x.Cols
	}
	c.x.Rows, c.w.Rows, c.w.Stride = 0, 0, c.x.Stride
	c.moves, c.ends = c.moves[:0], c.ends[:0]
	c.floors = kernel.Resize(c.floors, c.rowsInLine*x.Cols)
	if c.heights == nil {
		c.heights = new([kernel.LongestLine]uint16)
	}
	clear(c.heights[:len(c.floors)])
	for i := range x.Cols {
		floor := (b.Get(kernel.Hi, i)*(1-kernel.FloorMargin) - kernel.LeastNormal[T]()) / b.Get(kernel.Gain, i)
		for j := i; j < len(c.floors); j += x.Cols {
			c.floors[j] = T(max(floor-kernel.LeastNormal[T](), 0))
		}
	}
}

// weight returns the weight that the columns share in a row.
func (b *Batch[T]) weight(row int) T {
	if !b.weighted() {
		return 1
	}
	return *b.view.W.Entry(0, row)
}

// grow adds rows of zeros, up to that height.
func grow[T kernel.Float](m *kernel.Block[T], height int) {
	if height*m.Stride > cap(m.Data) {
		reserve(m, 2*height)
	}
	clear(m.Data[m.Rows*m.Stride : height*m.Stride])
	m.Rows, m.Data = height, m.Data[:height*m.Stride]
}

func reserve[T kernel.Float](m *kernel.Block[T], height int) {
	m.Data = append(kernel.Aligned(m.Data, height*m.Stride)[:0], m.Data[:m.Rows*m.Stride]...)
}

// offset returns where the survivor lay in a run with that stride.
func (m move) offset(stride int) int { return int(m.spot/kernel.LongestLine)*stride + m.column() }
func (m move) column() int           { return int(m.spot % kernel.LongestLine) }

// place returns where it lies among stacks with that stride.
func (m move) place(stride int) int { return int(m.height)*stride + m.column() }

// push finds the moves of a run's survivors. It returns the greatest height that they reach.
func (c *stacks[T]) push(spots []T) (moves []move, height int) {
	start := len(c.moves)
	c.moves = slices.Grow(c.moves, len(spots))[:start+len(spots)]
	c.ends = append(c.ends, len(c.moves))
	moves, heights := c.moves[start:][:len(spots)], c.heights
	for i, spot := range spots {
		m := move{spot: uint16(int32(spot))}
		m.height = heights[m.column()]
		heights[m.column()] = m.height + 1
		moves[i], height = m, max(height, int(m.height))
	}
	return moves, height + 1
}

func toStacks[T kernel.Float](stacks, run *kernel.Block[T], moves []move) {
	to, toStride, from, stride := stacks.Data, stacks.Stride, run.Data, run.Stride
	for _, m := range moves {
		to[m.place(toStride)] = from[m.offset(stride)]
	}
}

func fromStacks[T kernel.Float](run, stacks *kernel.Block[T], moves []move) {
	to, stride, from, fromStride := run.Data, run.Stride, stacks.Data, stacks.Stride
	for _, m := range moves {
		to[m.offset(stride)] = from[m.place(fromStride)]
	}
}

// stackTops is keepTops for columns. It gives up if many have no survivor, since each of
// those must be read by itself.
func (b *Batch[T]) stackTops(s *Scratch[T]) bool {
	v := &b.survivors
	for i := range b.Vectors {
		j := i
		for j < len(v.stacks.floors) && v.stacks.heights[j] == 0 {
			j += b.Vectors
		}
		if j >= len(v.stacks.floors) {
			v.others = append(v.others, other{vector: i})
		}
	}
	if 16*len(v.others) > b.Vectors {
		return false
	}
	for i, o := range v.others {
		v.others[i].entry, *v.view.X.Entry(o.vector, 0) = b.findTop(s, o.vector)
	}
	return true
}

func (b *Batch[T]) expandColumns(dst *kernel.Vectors[T]) {
	v := &b.survivors
	c, first, start := &v.stacks, 0, 0
	for _, end := range c.ends {
		run := c.run(&dst.Block, first)
		b.k.Clear(run)
		fromStacks(&run, &c.x, c.moves[start:end])
		first, start = first+run.Rows, end
	}
	for _, o := range v.others {
		*dst.Entry(o.vector, o.entry) = *v.view.X.Entry(o.vector, 0)
	}
}
