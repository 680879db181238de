package project

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// call is the vectors of one call. They are cut into strips by their size alone, so the number
// of cores changes no bit.
type call[T vec.Float] struct {
	problem[T]
	k              kernel.Fused[T]
	shape          shape
	dst, src, grad kernel.Vectors[T]
	index          []int // in the place of dst

	pass    pass
	height  int // of a strip
	workers []worker[T]
	cores   int // of each worker

	scatter  scatter[T]
	forecast forecast
	survey   survey[T]
	sorts    bool // the vectors are short, and go side by side
	chunk    int  // see MaxPool; zero if they are not screened
}

type shape uint8

const (
	vector shape = iota
	rows
	columns
)

type pass uint8

const (
	inspection pass = iota
	projection
	differentiation
	listing
	scattering
)

// worker is the memory of one core.
type worker[T vec.Float] struct {
	selector rank.Selector[T]
	scratch  soft.Scratch[T]
	batch    soft.Batch[T]
	data     soft.Data[T]
	dst      kernel.Vectors[T]

	short             kernel.Short[T]
	turned, maxima    []T   // of a strip
	survivors, sorted [][]T // of each row, and those that go side by side
	padded, joined    []T   // the survivors as a matrix, and as one vector
	window, free      []T   // see threshold
	index             []int
	copy, slots       []T
	sums              []kernel.Sums // of each piece

	count tally
}

// tally is what a worker has done, for tests.
type tally struct {
	sorted, screened, alone int // vectors
	read                    int // entries, in steps
}

// stripBytes keeps a strip and its result in the second-level cache.
const stripBytes = 128 << 10

var calls kernel.Pool

func newCall[T vec.Float](dst, src vec.Matrix[T], as shape) *call[T] {
	c := kernel.Get[T, call[T]](&calls)
	c.k, c.shape = active.Fused[T](), as
	c.dst.Block, c.dst.Columns = kernel.Block[T](dst), as == columns
	c.src.Block, c.src.Columns = kernel.Block[T](src), as == columns
	c.cores, c.workers = 1, kernel.Resize(c.workers, parallel.Workers(src.Rows*src.Cols, stripBytes/kernel.Size[T]()))
	return c
}

func (c *call[T]) release() {
	c.dst.Data, c.src.Data, c.grad.Data, c.index = nil, nil, nil, nil
	kernel.Put[T](&calls, c)
}

// run makes a pass over so many tasks.
func (c *call[T]) run(what pass, tasks int) {
	workers := min(len(c.workers), tasks)
	c.pass, c.cores = what, len(c.workers)/workers
	parallel.Run(workers, tasks, c)
}

// eachStrip makes a pass over strips of about that size. Columns go by whole cache lines.
func (c *call[T]) eachStrip(what pass, bytes int) {
	c.height = kernel.StripHeight[T](bytes, c.n)
	if c.src.Columns {
		c.height = max(c.height, kernel.MostLanes)
	}
	c.run(what, (c.src.Len()+c.height-1)/c.height)
}

// Do does one task of the pass.
func (c *call[T]) Do(worker, task int) {
	w := &c.workers[worker]
	w.scratch.Cores, w.selector.Cores, w.selector.OneSided = c.cores, c.coresFor(c.n), c.oneSided
	w.short.OneSided = c.oneSided
	from, to := task*c.height, min((task+1)*c.height, c.src.Len())
	switch c.pass {
	case inspection:
		c.survey.inspect(c.k, task)
	case projection:
		c.projectStrip(w, from, to)
	case differentiation:
		c.differentiate(w, from, to)
	case listing:
		c.listMoving(w, task)
	case scattering:
		c.scatterPiece(task)
	}
}

// coresFor returns how many cores share a pass over n entries.
func (c *call[T]) coresFor(n int) int {
	if soft.Long[T](n) {
		return c.cores
	}
	return 1
}

// forget drops what belongs to the caller.
func (w *worker[T]) forget() {
	w.batch.Close()
	w.scratch.Forget()
	w.data, w.dst = soft.Data[T]{}, kernel.Vectors[T]{}
}

// strip returns the vectors from to to−1 of v, as they lie.
func strip[T vec.Float](v *kernel.Vectors[T], from, to int) kernel.Block[T] {
	if v.Columns {
		return v.Part(0, from, v.Rows, to-from)
	}
	return v.Part(from, 0, to-from, v.Cols)
}
