package hoyer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// ProjectRows is Project on each row of src, up to rounding. A row that has no
// sparsity, being all zero or shorter than two entries, is copied and counted in
// skipped. An error names the first row that has one.
func ProjectRows[T vec.Float](dst, src vec.Matrix[T], s float64, opts *Options) (skipped int, err error) {
	kernel.NeedBlocks(pkg, kernel.Block[T](dst), kernel.Block[T](src))
	b := kernel.Get[T, batch[T]](&batches)
	defer b.release()
	if err := b.start(src, s, opts); err != nil {
		return 0, err
	}
	// Nothing is written until it is known that no row will fail.
	if err = b.run(inspect); err == nil && b.mayFail() {
		err = b.run(rehearse)
	}
	if err != nil {
		return 0, err
	}
	b.dst = kernel.Block[T](dst)
	b.stream = soft.Streamed[T](src.Rows*src.Cols, src.Cols, b.dst.Same(b.src))
	if err := b.run(forward); err != nil {
		return 0, err
	}
	for i := range b.strips {
		skipped += b.strips[i].skipped
	}
	return skipped, nil
}

// BackwardRows is Backward on each row of src, up to rounding. The gradient of a
// row that has no sparsity passes through.
func BackwardRows[T vec.Float](dst, grad, src vec.Matrix[T], s float64, opts *Options) error {
	kernel.NeedBlocks(pkg, kernel.Block[T](dst), kernel.Block[T](src))
	kernel.NeedBlocks(pkg, kernel.Block[T](dst), kernel.Block[T](grad))
	b := kernel.Get[T, batch[T]](&batches)
	defer b.release()
	if err := b.start(src, s, opts); err != nil {
		return err
	}
	b.settled.KeepFrom = T(math.Inf(1)) // a row that is kept has a gradient of another kind
	// Only the gradient itself tells whether it overflows, so it is written apart.
	b.gradients = kernel.Aligned(b.gradients, src.Rows*src.Cols)
	b.grad, b.dst = kernel.Block[T](grad), kernel.Block[T](vec.NewMatrix(src.Rows, src.Cols, b.gradients))
	if err := b.run(backward); err != nil {
		return err
	}
	b.src, b.dst = b.dst, kernel.Block[T](dst)
	return b.run(deliver)
}

// batch is the rows of one call. They are cut into strips by their size alone, so
// the number of cores changes no bit.
type batch[T vec.Float] struct {
	dst, src, grad kernel.Block[T]
	s              float64
	pass           pass
	height         int // of a strip
	strips         []strip
	workers        []*projection[T]
	gradients      []T

	together, screens, stream bool
	target, settled           kernel.Target[T] // for the steps, and for what counts as an answer
	guess                     float64          // a threshold to start from
}

// strip is what a pass has found in some rows.
type strip struct {
	least, greatest float64 // of the magnitudes
	skipped         int
	steps, alone    int // of the table, and the rows that went by themselves; for tests
	err             error
}

type pass uint8

const (
	inspect  pass = iota // find the extent of the entries
	rehearse             // project, and write nothing
	forward
	backward
	deliver // copy src to dst
)

var batches kernel.Pool

func (b *batch[T]) release() {
	for _, p := range b.workers {
		p.rows.Close()
		p.data, p.dst = soft.Data[T]{}, kernel.Vectors[T]{}
		p.release()
	}
	clear(b.workers)
	b.workers = b.workers[:0]
	b.dst, b.src, b.grad = kernel.Block[T]{}, kernel.Block[T]{}, kernel.Block[T]{}
	kernel.Put[T](&batches, b)
}

func (b *batch[T]) start(src vec.Matrix[T], s float64, opts *Options) error {
	const stripBytes = 128 << 10 // which also pay for a goroutine
	b.src, b.s, b.height = kernel.Block[T](src), s, kernel.StripHeight[T](stripBytes, src.Cols)
	b.strips = kernel.Resize(b.strips, (src.Rows+b.height-1)/b.height)
	clear(b.strips)
	cores := parallel.Workers(src.Rows*src.Cols, stripBytes/kernel.Size[T]())
	workers := max(1, min(cores, len(b.strips)))
	for range workers {
		p := newProjection[T]()
		p.v.Cores = cores / workers
		b.workers = append(b.workers, p)
		if err := p.setOptions(s, opts); err != nil {
			return err
		}
	}
	if b.together = b.sideBySide(); b.together {
		b.setTarget()
	}
	return nil
}

// run makes a pass, and returns the error of the first row that has one.
func (b *batch[T]) run(what pass) error {
	b.pass = what
	parallel.Run(len(b.workers), len(b.strips), b)
	for i := range b.strips {
		if b.strips[i].err != nil {
			return b.strips[i].err
		}
	}
	return nil
}

// mayFail reports whether some row, though finite, may have no projection: its
// best scale can be zero only if it must lose negative entries, and no entry of a
// result exceeds its norm.
func (b *batch[T]) mayFail() bool {
	least, greatest, opts := 0.0, 0.0, &b.workers[0].opts
	for i := range b.strips {
		least, greatest = min(least, b.strips[i].least), max(greatest, b.strips[i].greatest)
	}
	if opts.Norm > 0 {
		return 2*opts.Norm > kernel.Largest[T]()
	}
	return least < 0 || b.mayOverflow(greatest)
}

func (b *batch[T]) mayOverflow(greatest float64) bool {
	return 2*greatest*math.Sqrt(float64(b.src.Cols)) > kernel.Largest[T]()
}

// Do makes the pass over one strip.
func (b *batch[T]) Do(worker, task int) {
	p, this := b.workers[worker], &b.strips[task]
	from, to := task*b.height, min((task+1)*b.height, b.src.Rows)
	this.skipped = 0
	switch {
	case b.src.Cols == 0:
		this.skipped = to - from
	case b.pass == inspect:
		b.inspect(p, this, from, to)
	case b.pass == deliver:
		p.k.Copy(b.dst.Part(from, 0, to-from, b.dst.Cols), b.src.Part(from, 0, to-from, b.src.Cols))
	case b.mayOverflow(this.greatest):
		b.eachRow(p, this, from, to)
	case b.together && b.pass != backward:
		b.projectStrip(p, this, from, to)
	case !b.together || !b.backwardStrip(p, this, from, to):
		b.eachRow(p, this, from, to)
	}
}

func (b *batch[T]) inspect(p *projection[T], this *strip, from, to int) {
	p.dst.Block = b.src.Part(from, 0, to-from, b.src.Cols)
	least, greatest := p.dst.Extent(p.k, p.opts.NonNegative)
	this.least, this.greatest = float64(least), float64(greatest)
	for i := from; math.IsNaN(this.greatest) && i < to && this.err == nil; i++ {
		this.err = inRow(notFinite(b.src.Row(i)), i)
	}
}

func (b *batch[T]) eachRow(p *projection[T], this *strip, from, to int) {
	this.err = nil
	for i := from; i < to && this.err == nil; i++ {
		if b.pass == rehearse {
			p.apart = kernel.Resize(p.apart, b.src.Cols)
			b.doRow(p, this, i, p.apart)
		} else {
			b.doRow(p, this, i, b.dst.Row(i))
		}
	}
}

// doRow makes the pass over row i by itself.
func (b *batch[T]) doRow(p *projection[T], this *strip, i int, dst []T) {
	this.alone++
	if b.pass == backward {
		this.note(p.backwardRow(dst, b.grad.Row(i), b.src.Row(i), b.s), i)
	} else {
		this.note(p.projectRow(dst, b.src.Row(i), b.s), i)
	}
}

func noSparsity(err error) bool { return err == errZero || err == errShort }

func (s *strip) note(err error, row int) {
	if noSparsity(err) {
		s.skipped++
	} else if err != nil {
		s.err = inRow(err, row)
	}
}

// inRow makes the fault of a vector that of a row.
func inRow(err error, row int) error {
	e, ok := errors.AsType[*fault.Error](err)
	if !ok {
		return err
	}
	name := fmt.Sprint("row ", row)
	message := strings.NewReplacer("the vector", name, "this vector", name,
		"the gradient", "the gradient of "+name, "the projection has", "the projection of "+name+" has").Replace(e.Message)
	return fault.At(e.Kind, message, fault.Places{"vector": row})
}

func (p *projection[T]) projectRow(dst, x []T, s float64) error {
	err := p.solve(x, s)
	if noSparsity(err) {
		copy(dst, x)
	}
	if err != nil {
		return err
	}
	return p.write(dst, x)
}

func (p *projection[T]) backwardRow(dst, grad, x []T, s float64) error {
	err := p.backward(dst, grad, x, s)
	if !noSparsity(err) {
		return err
	}
	copy(dst, grad)
	return cmp.Or(notFinite(x), fault.Finite(pkg, "the gradient", grad), err)
}
