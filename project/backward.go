package project

import (
	"cmp"
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func backward[T vec.Float](dst, grad, y vec.Matrix[T], set Set, as shape) error {
	kernel.NeedBlocks(pkg, kernel.Block[T](dst), kernel.Block[T](grad))
	kernel.NeedBlocks(pkg, kernel.Block[T](dst), kernel.Block[T](y))
	c := newCall(dst, y, as)
	defer c.release()
	c.grad.Block, c.grad.Columns = kernel.Block[T](grad), as == columns
	if err := c.pose(set, c.src.Length(0)); err != nil || c.src.Empty() || c.backwardScattered() {
		return err
	}
	_, top := c.inspect(c.src.Block, false, 0)
	_, steepest := c.inspect(c.grad.Block, false, 0)
	for i := 0; i < c.src.Len() && kernel.IsNaN(top+steepest); i++ {
		if err := cmp.Or(c.notFinite(&c.src, i, "", false), c.notFinite(&c.grad, i, "the gradient of ", false)); err != nil {
			return err
		}
	}
	if c.kind != topK && c.mayOverflow(steepest) {
		return c.backwardThroughCopy()
	}
	c.eachStrip(differentiation, stripBytes/2)
	return nil
}

// mayOverflow reports whether the sums of a gradient with that greatest magnitude may not be finite.
func (c *call[T]) mayOverflow(steepest T) bool {
	return !(float64(steepest) <= kernel.Largest[T]()/float64(2*c.n))
}

// backwardThroughCopy scales down a gradient whose sums could overflow.
func (c *call[T]) backwardThroughCopy() error {
	return c.throughCopy("the gradient", func() {
		unit := T(4 * kernel.Binade[T](float64(c.n)))
		c.k.Copy(c.dst.Block, c.grad.Block)
		vec.Scale(c.dst.Data, 1/unit, c.dst.Data)
		c.grad = c.dst
		c.eachStrip(differentiation, stripBytes/2)
		vec.Scale(c.dst.Data, unit, c.dst.Data)
	})
}

// differentiate uses the walks of package soft on y, with the threshold zero. They then sum and
// write the gradient at the non-zeros of y, where an offset takes out its mean.
func (c *call[T]) differentiate(w *worker[T], from, to int) {
	b, s, d := &w.batch, &w.scratch, &w.data
	d.X.Block, d.X.Columns, d.OneSided = strip(&c.src, from, to), c.src.Columns, c.oneSided
	if c.limit <= c.sum {
		d.X.Block = c.withoutCapped(w, d.X.Block)
	}
	b.Open(c.k, s, d, 0, to-from)
	for _, f := range [...]kernel.Field{kernel.Hi, kernel.Lo, kernel.Idle, kernel.Centre, kernel.SumG, kernel.OnZ, kernel.ZGain} {
		b.Fill(f, 0)
	}
	b.Fill(kernel.Gain, 1)
	b.Fill(kernel.OnGrad, 1)
	b.Sums(s)
	d.W.Block, d.W.Columns = strip(&c.grad, from, to), c.src.Columns
	b.Open(c.k, s, d, 0, to-from)
	if c.kind != topK {
		b.GradientSums(s)
	}
	for first := 0; first < b.Vectors; first += b.Lanes {
		counts, sums, offsets := b.Band(kernel.Count, first), b.Band(kernel.SumG, first), b.Band(kernel.Offset, first)
		for i, count := range counts {
			offsets[i] = -sums[i] / count // of no use if the support is empty
		}
	}
	for i := 0; i < b.Vectors && !c.oneSided; i++ {
		if c.isInside(w, i) {
			*b.At(kernel.Hi, i), *b.At(kernel.Offset, i) = -1, 0
		}
	}
	w.dst.Block, w.dst.Columns = strip(&c.dst, from, to), c.src.Columns
	b.Gradient(s, &w.dst)
	w.forget()
}

// withoutCapped returns a copy of y with zeros for the entries that are at the limit.
func (c *call[T]) withoutCapped(w *worker[T], y kernel.Block[T]) kernel.Block[T] {
	w.copy = kernel.Aligned(w.copy, y.Rows*y.Cols)
	free := kernel.Block[T](vec.NewMatrix(y.Rows, y.Cols, w.copy))
	if y.Stride == y.Cols {
		y.Rows, y.Cols = 1, y.Rows*y.Cols
	}
	for i := range y.Rows {
		c.k.Cut(w.copy[i*y.Cols:][:y.Cols], y.Row(i), 0, kernel.Next(T(c.limit), 0), 0, true)
	}
	return free
}

// isInside reports whether every entry of vector i of the batch can move freely.
func (c *call[T]) isInside(w *worker[T], i int) bool {
	if c.kind == topK {
		return *w.batch.At(kernel.Count, i) < T(c.most) // rounded alike
	}
	share := w.batch.Get(kernel.L1, i) / c.sum
	if !kernel.IsFinite(*w.batch.At(kernel.L1, i)) {
		share = 0
		for j := range c.n {
			share += math.Abs(float64(*w.data.X.Entry(i, j))) / c.sum
		}
	}
	return share < 1-(keptRoundings+8)*kernel.Epsilon[T]()
}
