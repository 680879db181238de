package asm

import (
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

// A walk takes a batch whole, so its caller bounds the time without preemption.

// array is how a walk finds its way through some vectors; see internal/gen/kernels.
type array struct {
	start       *byte
	step, pitch int
}

// arrayOf describes v, and columns from the given row on.
func (f fused[T]) arrayOf(v *kernel.Vectors[T], row int) array {
	size := kernel.Size[T]()
	a := array{bytesOf(v.Data), v.Stride * size, size}
	switch {
	case v.List != nil:
		return array{bytesOf(v.List), int(unsafe.Sizeof(v.List[0])), 0}
	case v.Columns:
		a = array{bytesOf(v.Data[row*v.Stride:]), shapes[f.on].bytes, v.Stride * size}
	}
	if v.Shared {
		a.step = 0
	}
	return a
}

// rowsAtOnce is the most rows that a walk down takes in one sweep from left to right. It
// bounds the terms that are summed without compensation.
const rowsAtOnce = 32

// sweepOf returns the rows of a sweep that starts at row, and how far on to prefetch: to the
// next sweep, or along the only one of a wide matrix. A prefetch of a page that is not mapped
// is slow.
func sweepOf[T kernel.Float](x *kernel.Vectors[T], row int) (rows, ahead int) {
	left, stride := x.Rows-row, x.Stride*kernel.Size[T]()
	switch {
	case stride%512 == 0: // the rows compete for a few sets of the cache
		return min(left, 4), 256
	case x.Rows*stride <= 256<<10:
		return min(left, rowsAtOnce), 0
	case x.Rows <= rowsAtOnce:
		return left, 1024
	case left >= rowsAtOnce:
		return rowsAtOnce / 2, rowsAtOnce / 2 * stride
	}
	return left, 0
}

// gathering names a walk that fills fields of the table.
type gathering uint8

const (
	ofSums gathering = iota
	ofWeightedSums
	ofPeaks
	ofLengths
	ofGradientSums
)

func (f fused[T]) Sums(b *kernel.Batch[T]) {
	if b.W.None() {
		f.gather(ofSums, b)
	} else {
		f.gather(ofWeightedSums, b)
	}
}

func (f fused[T]) SumsAlone(x, scratch []T, gain, hi, lo T, oneSided bool) kernel.Sums {
	count, l1, squares := sumsAlone(f.on, unsafe.SliceData(x), len(x), &scratch[:kernel.ScratchSize][0], gain, hi, lo, signOf[T](oneSided))
	return plus(kernel.Sums{}, count, l1, squares)
}

func (f fused[T]) Peaks(b *kernel.Batch[T])        { f.gather(ofPeaks, needsSecond(b)) }
func (f fused[T]) Lengths(b *kernel.Batch[T])      { f.gather(ofLengths, b) }
func (f fused[T]) GradientSums(b *kernel.Batch[T]) { f.gather(ofGradientSums, needsSecond(b)) }

func needsSecond[T kernel.Float](b *kernel.Batch[T]) *kernel.Batch[T] {
	if b.W.None() {
		panic(pkg + ": the batch lacks its second array")
	}
	return b
}

func (f fused[T]) gather(what gathering, b *kernel.Batch[T]) {
	b.Check(f.lanes())
	if b.X.Columns {
		f.gatherDown(what, b)
		return
	}
	x, w, sign := f.arrayOf(&b.X, 0), f.arrayOf(&b.W, 0), signOf[T](b.OneSided)
	table, count, n, scratch := &b.Table.Data[0], b.Table.Vectors, b.X.Cols, &b.Scratch[0]
	switch what {
	case ofSums:
		sumsAcross(f.on, x.start, x.step, x.pitch, table, count, n, scratch, sign)
	case ofWeightedSums:
		weightedSumsAcross(f.on, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, scratch, sign)
	case ofPeaks:
		peaksAcross(f.on, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, scratch, sign)
	case ofLengths:
		lengthsAcross(f.on, x.start, x.step, x.pitch, table, count, n, scratch, sign)
	case ofGradientSums:
		gradientSumsAcross(f.on, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, scratch, sign)
	}
}

func (f fused[T]) gatherDown(what gathering, b *kernel.Batch[T]) {
	table, count, sign := &b.Table.Data[0], b.Table.Vectors, signOf[T](b.OneSided)
	for row, n, ahead := 0, 0, 0; row < b.X.Rows; row += n {
		x, w := f.arrayOf(&b.X, row), f.arrayOf(&b.W, row)
		n, ahead = sweepOf(&b.X, row)
		for carry := kernel.Carry; row == 0 && n < b.X.Rows && carry < kernel.Carry+kernel.Carries; carry++ {
			f.Fill(b.Table, carry, 0)
		}
		switch what {
		case ofSums:
			sumsDown(f.on, x.start, x.step, x.pitch, table, count, n, ahead, row, sign)
		case ofWeightedSums:
			weightedSumsDown(f.on, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, ahead, row, sign)
		case ofPeaks:
			peaksDown(f.on, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, ahead, row, sign)
		case ofLengths:
			lengthsDown(f.on, x.start, x.step, x.pitch, table, count, n, ahead, row, sign)
		case ofGradientSums:
			gradientSumsDown(f.on, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, ahead, row, sign)
		}
	}
}

// writing names a walk that writes vectors.
type writing uint8

const (
	shrunk writing = iota
	weightedShrunk
	gradients
)

func (f fused[T]) Shrink(dst *kernel.Vectors[T], b *kernel.Batch[T], stream bool) {
	// Streaming stores must be aligned, which takes entries that are.
	stream = stream && dst.List == nil && kernel.Address(dst.Data)%uintptr(kernel.Size[T]()) == 0
	if b.W.None() {
		f.write(shrunk, dst, b, flag(stream))
	} else {
		f.write(weightedShrunk, dst, b, flag(stream))
	}
}

func (f fused[T]) Gradient(dst *kernel.Vectors[T], b *kernel.Batch[T]) {
	f.write(gradients, dst, needsSecond(b), 0)
}

func (f fused[T]) write(what writing, dst *kernel.Vectors[T], b *kernel.Batch[T], stream int) {
	b.CheckWrite(dst, f.lanes())
	if b.X.Columns {
		f.writeDown(what, dst, b)
		return
	}
	y, x, w := f.arrayOf(dst, 0), f.arrayOf(&b.X, 0), f.arrayOf(&b.W, 0)
	table, count, n, sign := &b.Table.Data[0], b.Table.Vectors, b.X.Cols, signOf[T](b.OneSided)
	switch what {
	case shrunk:
		shrinkAcross(f.on, y.start, y.step, y.pitch, x.start, x.step, x.pitch, table, count, n, stream, sign)
	case weightedShrunk:
		weightedShrinkAcross(f.on, y.start, y.step, y.pitch, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, stream, sign)
	case gradients:
		gradientAcross(f.on, y.start, y.step, y.pitch, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, stream, sign)
	}
}

func (f fused[T]) writeDown(what writing, dst *kernel.Vectors[T], b *kernel.Batch[T]) {
	table, count, sign := &b.Table.Data[0], b.Table.Vectors, signOf[T](b.OneSided)
	for row, n, ahead := 0, 0, 0; row < b.X.Rows; row += n {
		y, x, w := f.arrayOf(dst, row), f.arrayOf(&b.X, row), f.arrayOf(&b.W, row)
		n, ahead = sweepOf(&b.X, row)
		switch what {
		case shrunk:
			shrinkDown(f.on, y.start, y.step, y.pitch, x.start, x.step, x.pitch, table, count, n, ahead, sign)
		case weightedShrunk:
			weightedShrinkDown(f.on, y.start, y.step, y.pitch, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, ahead, sign)
		case gradients:
			gradientDown(f.on, y.start, y.step, y.pitch, x.start, x.step, x.pitch, w.start, w.step, w.pitch, table, count, n, ahead, sign)
		}
	}
}
