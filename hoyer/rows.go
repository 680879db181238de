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
	"github.com/thresh/thresh/vec"
)

// ProjectRows is Project on each row of src, up to rounding. A row that has no
// sparsity, being all zero or shorter than two entries, is copied and counted in
// skipped. An error names the first row that has one.
func ProjectRows[T vec.Float](dst, src vec.Matrix[T], s float64, opts *Options) (skipped int, err error) {
	needPair(dst, src)
	b := newBatch[T]()
	defer b.release()
	if err := b.start(src, s, opts); err != nil {
		return 0, err
	}
	// Nothing is written until it is known that no row will fail.
	if err := b.run(inspect); err != nil {
		return 0, err
	}
	if b.mayFail() {
		if err := b.run(rehearse); err != nil {
			return 0, err
		}
	}
	b.dst = kernel.Block[T](dst)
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
	needPair(dst, src)
	needPair(dst, grad)
	b := newBatch[T]()
	defer b.release()
	if err := b.start(src, s, opts); err != nil {
		return err
	}
	// Only the gradient itself tells whether it overflows, so it is written apart.
	b.gradients = kernel.Aligned(b.gradients, src.Rows*src.Cols)
	b.grad, b.dst = kernel.Block[T](grad), kernel.Block[T](vec.NewMatrix(src.Rows, src.Cols, b.gradients))
	if err := b.run(backward); err != nil {
		return err
	}
	b.src, b.dst = b.dst, kernel.Block[T](dst)
	return b.run(deliver)
}

// needPair panics unless dst has the shape of src, and either is src or lies apart.
func needPair[T vec.Float](dst, src vec.Matrix[T]) {
	to, from := kernel.Block[T](dst), kernel.Block[T](src)
	if to.Rows != from.Rows || to.Cols != from.Cols || !to.Valid() || !from.Valid() {
		panic(fmt.Sprintf("hoyer: shapes %d×%d and %d×%d do not fit", to.Rows, to.Cols, from.Rows, from.Cols))
	}
	if !to.Same(from) && to.Overlaps(from) {
		panic("hoyer: destination and source overlap in part")
	}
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
}

// strip is what a pass has found in some rows.
type strip struct {
	least, greatest float64 // of the magnitudes
	skipped         int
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

func newBatch[T vec.Float]() *batch[T] { return kernel.Get[T, batch[T]](&batches) }

func (b *batch[T]) release() {
	for _, p := range b.workers {
		p.release()
	}
	clear(b.workers)
	b.dst, b.src, b.grad, b.workers = kernel.Block[T]{}, kernel.Block[T]{}, kernel.Block[T]{}, b.workers[:0]
	kernel.Put[T](&batches, b)
}

func (b *batch[T]) start(src vec.Matrix[T], s float64, opts *Options) error {
	const stripBytes, workerBytes = 64 << 10, 128 << 10
	size := kernel.Size[T]()
	b.src, b.s, b.height = kernel.Block[T](src), s, max(1, stripBytes/size/max(src.Cols, 1))
	if b.short() {
		b.height -= b.height % kernel.TileWidth[T](src.Cols)
	}
	b.strips = append(b.strips[:0], make([]strip, (src.Rows+b.height-1)/b.height)...)
	cores := parallel.Workers(src.Rows*src.Cols, workerBytes/size)
	workers := max(1, min(cores, len(b.strips)))
	for range workers {
		p := newProjection[T]()
		p.workers = cores / workers
		b.workers = append(b.workers, p)
		if err := p.setOptions(s, opts); err != nil {
			return err
		}
	}
	return nil
}

// short reports whether a row's own costs outweigh those of its entries.
func (b *batch[T]) short() bool { return b.src.Cols*kernel.Size[T]() <= 768 }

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
	return least < 0 || 2*greatest*math.Sqrt(float64(b.src.Cols)) > kernel.Largest[T]()
}

// Do makes the pass over one strip.
func (b *batch[T]) Do(worker, task int) {
	p, this := b.workers[worker], &b.strips[task]
	from, to := task*b.height, min((task+1)*b.height, b.src.Rows)
	p.hint, this.skipped = 0, 0
	switch {
	case b.src.Cols == 0:
		this.skipped = to - from
	case b.pass == inspect:
		b.inspect(p, this, from, to)
	case b.pass == deliver:
		p.k.Copy(b.dst.Part(from, 0, to-from, b.dst.Cols), b.src.Part(from, 0, to-from, b.src.Cols))
	case b.pass != backward && b.short() && b.src.Cols >= 2:
		for width := kernel.TileWidth[T](b.src.Cols); from < to && this.err == nil; from += width {
			b.projectTile(p, this, from, min(from+width, to))
		}
	default:
		for i := from; i < to && this.err == nil; i++ {
			b.doRow(p, this, i)
		}
	}
}

func (b *batch[T]) inspect(p *projection[T], this *strip, from, to int) {
	rows := b.src.Part(from, 0, to-from, b.src.Cols)
	if rows.Stride == rows.Cols {
		rows = kernel.Block[T]{Rows: 1, Cols: rows.Rows * rows.Cols, Data: rows.Data}
	}
	for i := range rows.Rows {
		p.setVector(rows.Row(i), p.opts.NonNegative)
		least, greatest := p.v.Extent(p.k)
		this.least, this.greatest = min(this.least, float64(least)), max(this.greatest, float64(greatest))
	}
	for i := from; math.IsNaN(this.greatest) && i < to && this.err == nil; i++ {
		this.err = inRow(notFinite(b.src.Row(i)), i)
	}
}

// doRow makes the pass over row i by itself.
func (b *batch[T]) doRow(p *projection[T], this *strip, i int) {
	x := b.src.Row(i)
	switch b.pass {
	case rehearse:
		p.row = kernel.Aligned(p.row, len(x))
		this.note(p.projectRow(p.row, x, b.s), i)
	case forward:
		this.note(p.projectRow(b.dst.Row(i), x, b.s), i)
	default:
		this.note(p.backwardRow(b.dst.Row(i), b.grad.Row(i), x, b.s), i)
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
	p.setHint()
	return p.write(dst, x)
}

func (p *projection[T]) backwardRow(dst, grad, x []T, s float64) error {
	err := p.backward(dst, grad, x, s)
	if err == nil {
		p.setHint()
	}
	if !noSparsity(err) {
		return err
	}
	copy(dst, grad)
	return cmp.Or(notFinite(x), fault.Finite(pkg, "the gradient", grad), err)
}
