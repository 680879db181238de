package checkpoint

import (
	"cmp"
	"context"
	"io"
	"iter"

	"github.com/thresh/thresh/internal/half"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/vec"
)

// held is a layer in memory, with its units first. It is in floats or in halves.
// Halves are widened a unit at a time, which halves the traffic to memory.
type held[T vec.Float] struct {
	*layer
	work   *workspace
	floats []T
	halves []uint16
	format kernel.Half
}

// staysHalf reports whether a layer is held in half precision.
func (l *layer) staysHalf(method Method) bool {
	_, isHalf := l.half()
	return isHalf && !l.transposed && method != Project
}

// heldBytes returns the size of a layer in memory.
func (l *layer) heldBytes(method Method) int64 {
	if l.staysHalf(method) {
		return l.Size
	}
	return l.Len() * l.workBytes()
}

func hold[T vec.Float](work *workspace, l *layer, inHalves bool) held[T] {
	h := held[T]{layer: l, work: work}
	h.format, _ = l.half()
	if inHalves {
		h.halves = room[uint16](&work.layer, int(l.Len()))
	} else {
		h.floats = room[T](&work.layer, int(l.Len()))
	}
	return h
}

// get returns n weights. After changing them, call put.
func (h *held[T]) get(first, n int) []T {
	if h.halves == nil {
		return h.floats[first:][:n]
	}
	w := room[T](&h.work.widened, n)
	half.Widen(view[float32](w), h.halves[first:][:n], h.format)
	return w
}

// put stores the weights that get returned.
func (h *held[T]) put(first int, w []T) {
	if h.halves != nil {
		half.Narrow(h.halves[first:][:len(w)], view[float32](w), h.format)
	}
}

// getRows is get for whole rows of the file, in its order.
func (h *held[T]) getRows(first, n int) []T {
	if !h.transposed {
		return h.get(first, n)
	}
	rows := room[T](&h.work.widened, n)
	permute(h.layout, h.floats, rows, first, true)
	return rows
}

// putRows stores the weights that getRows returned.
func (h *held[T]) putRows(first int, rows []T) {
	if h.transposed {
		permute(h.layout, h.floats, rows, first, false)
	} else {
		h.put(first, rows)
	}
}

// fileSpans cuts the layer into pieces of whole rows of the file.
func (h *held[T]) fileSpans() iter.Seq2[int, int] { return spans(int(h.Len()), h.fileRow(), piece) }

// Dims, Unit and Gather make the layer a magnitude.Layer.

func (h *held[T]) Dims() (units, length int) { return h.units(), h.length() }

func (h *held[T]) Unit(i int) []T { return h.get(i*h.length(), h.length()) }

func (h *held[T]) Gather(dst []T, places []int) {
	if h.halves == nil {
		for i, at := range places {
			dst[i] = h.floats[at]
		}
		return
	}
	halves := room[uint16](&h.work.raw, len(places))
	for i, at := range places {
		halves[i] = h.halves[at]
	}
	half.Widen(view[float32](dst), halves, h.format)
}

// fill reads the layer. As soon as some units are complete it shows them to see,
// which reports whether they are finite.
func (h *held[T]) fill(ctx context.Context, see func(units []T) bool) error {
	for first, n := range h.fileSpans() {
		if err := cmp.Or(ctx.Err(), h.readRows(first, n)); err != nil {
			return err
		}
		if !h.transposed && !h.show(first, n, see) {
			return notFinite(h.tensor)
		}
	}
	if h.transposed && !h.show(0, len(h.floats), see) {
		return notFinite(h.tensor)
	}
	return nil
}

func (h *held[T]) readRows(first, n int) error {
	switch {
	case h.halves != nil:
		return readRaw(h.halves[first:][:n], h.tensor, int64(first))
	case !h.transposed:
		return read(h.work, h.floats[first:][:n], h.tensor, int64(first))
	}
	rows := room[T](&h.work.widened, n)
	err := read(h.work, rows, h.tensor, int64(first))
	h.putRows(first, rows)
	return err
}

// show gives see the units among n weights, a few at a time, while it returns true.
func (h *held[T]) show(first, n int, see func(units []T) bool) bool {
	for offset, count := range spans(n, h.length(), smallPiece) {
		if !see(h.get(first+offset, count)) {
			return false
		}
	}
	return true
}

// writeRows writes whole rows of the file.
func (h *held[T]) writeRows(out io.Writer, first, n int) error {
	if h.halves != nil {
		return writeRaw(out, h.halves[first:][:n])
	}
	return write(h.work, out, h.getRows(first, n), h.tensor)
}

// scan shows see all the units of a layer, as fill does, but holds only a few
// of them unless the layer is transposed.
func scan[T vec.Float](ctx context.Context, work *workspace, l *layer, see func(units []T) bool) error {
	if l.transposed {
		if err := l.checkMemory(l.Len()); err != nil {
			return err
		}
		h := hold[T](work, l, false)
		return h.fill(ctx, see)
	}
	if err := l.checkMemory(l.Len() / int64(l.units())); err != nil {
		return err
	}
	for first, n := range spans(l.Len(), l.length(), piece) {
		units := room[T](&work.widened, n)
		if err := cmp.Or(ctx.Err(), read(work, units, l.tensor, first)); err != nil {
			return err
		}
		if !see(units) {
			return notFinite(l.tensor)
		}
	}
	return nil
}

// checkMemory returns an error unless that many weights of t can be held.
func (t tensor) checkMemory(weights int64) error {
	if err := memory.Check("it", float64(weights*t.workBytes())); err != nil {
		return t.fault(err)
	}
	return nil
}
