package network

import (
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// Conv adds a layer of size×size filters, with a stride of 1 and no padding.
func (n *Network[T]) Conv(name string, filters, size int) *Network[T] {
	in := n.output
	out := Shape{filters, in.Height - size + 1, in.Width - size + 1}
	return n.extend(&conv[T]{Layer: n.newLayer(name, filters, in.Channels, size, size), in: in, out: out, size: size}, out)
}

// conv multiplies the weights by patches: a matrix with a row for each weight
// of a filter and a column for each output pixel of each sample. Along one line
// of the output, a row of patches is a single run of the input.
type conv[T vec.Float] struct {
	*Layer[T]
	in, out Shape
	size    int

	x, y       vec.Matrix[T] // of the pass under way, a channel in each row
	batch      int
	deeper     bool
	transposed vec.Matrix[T]   // the weights
	patches    []vec.Matrix[T] // for each worker
}

const (
	patchEntries = 1 << 16 // at a time, to stay in the second-level cache
	groupWeights = 128     // of a filter in one backward task: whole panels of a product
	lanes        = 64      // columns of patches come in multiples of the widest panel
	workerWork   = 1 << 22 // multiplications that pay for a goroutine
)

// The two passes, as jobs.
type (
	convLines[T vec.Float]  conv[T]
	convGroups[T vec.Float] conv[T]
)

func (c *conv[T]) forward(y, x vec.Matrix[T]) {
	parallel.Run(c.start(x, y), c.out.Height, (*convLines[T])(c))
	c.addBias(c.y)
}

func (c *conv[T]) backward(x, dy vec.Matrix[T], deeper bool) {
	c.deeper = deeper
	if deeper {
		resize(&c.transposed, c.Weights.Cols, c.Weights.Rows)
		vec.Transpose(c.transposed, c.Weights)
	}
	clear(c.weightGrad.Data)
	parallel.Run(c.start(x, dy), (c.in.Channels+c.group()-1)/c.group(), (*convGroups[T])(c))
	c.sumBiasGrad(c.y)
}

// start begins a pass and returns its number of workers.
func (c *conv[T]) start(x, y vec.Matrix[T]) int {
	c.x, c.y, c.batch = regroup(x, c.in.Channels), regroup(y, c.out.Channels), x.Cols
	workers := parallel.Workers(len(y.Data), max(1, workerWork/c.Weights.Cols))
	for len(c.patches) < workers {
		c.patches = append(c.patches, vec.Matrix[T]{})
	}
	return workers
}

// group returns the number of input channels in one backward task.
func (c *conv[T]) group() int { return max(1, groupWeights/(c.size*c.size)) }

// Do computes one line of the output.
func (job *convLines[T]) Do(worker, line int) {
	c, patches := (*conv[T])(job), &job.patches[worker]
	for y, at := range c.pieces(line, line+1, patches, c.Weights.Cols) {
		c.gather(*patches, 0, at)
		vec.Mul(y, c.Weights, *patches)
	}
}

// Do finds the gradients of one group of input channels and of their weights,
// which no other group touches.
func (job *convGroups[T]) Do(worker, group int) {
	c, patches := (*conv[T])(job), &job.patches[worker]
	first, end := group*c.group(), min((group+1)*c.group(), c.in.Channels)
	from, to := first*c.size*c.size, end*c.size*c.size
	for dy, at := range c.pieces(0, c.out.Height, patches, to-from) {
		c.gather(*patches, first, at)
		vec.AddMulT(c.weightGrad.Slice(0, c.out.Channels, from, to), 1, dy, *patches)
	}
	if !c.deeper {
		return
	}
	clear(c.x.Data[first*c.x.Stride : end*c.x.Stride])
	for dy, at := range c.pieces(0, c.out.Height, patches, to-from) {
		vec.Mul(*patches, c.transposed.Slice(from, to, 0, c.out.Channels), dy)
		c.scatter(*patches, first, at)
	}
}

// pieces cuts some lines of the output into blocks of columns. It yields each
// with the place in an input channel where its first patch starts, and shapes
// patches to fit it.
func (c *conv[T]) pieces(first, end int, patches *vec.Matrix[T], rows int) func(func(vec.Matrix[T], int) bool) {
	return func(yield func(vec.Matrix[T], int) bool) {
		length, step := c.out.Width*c.batch, max(1, patchEntries/rows/lanes)*lanes
		for line := first; line < end; line++ {
			for j := 0; j < length; j += step {
				resize(patches, rows, min(step, length-j))
				start := line*length + j
				if !yield(c.y.Slice(0, c.y.Rows, start, start+patches.Cols), line*c.in.Width*c.batch+j) {
					return
				}
			}
		}
	}
}

// gather fills patches from the input channels that start with first.
func (c *conv[T]) gather(patches vec.Matrix[T], first, at int) {
	for i := range c.size * c.size {
		rows, runs := c.shifted(patches, first, at, i)
		factor.Copy(vec.Matrix[T](rows), vec.Matrix[T](runs))
	}
}

// scatter is the adjoint of gather: it adds patches to the input.
func (c *conv[T]) scatter(patches vec.Matrix[T], first, at int) {
	for i := range c.size * c.size {
		rows, runs := c.shifted(patches, first, at, i)
		for channel := range rows.Rows {
			vec.Axpy(runs.Row(channel), 1, rows.Row(channel), runs.Row(channel))
		}
	}
}

// shifted returns, for entry i of a size×size kernel, its row of patches in each
// channel and the run of the input that this row stands for.
func (c *conv[T]) shifted(patches vec.Matrix[T], first, at, i int) (rows, runs kernel.Block[T]) {
	area := c.size * c.size
	rows = kernel.Block[T](patches).Part(i, 0, patches.Rows/area, patches.Cols)
	rows.Stride *= area
	shift := (i/c.size*c.in.Width + i%c.size) * c.batch
	return rows, kernel.Block[T](c.x).Part(first, at+shift, rows.Rows, rows.Cols)
}
