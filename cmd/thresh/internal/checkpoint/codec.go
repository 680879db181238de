package checkpoint

import (
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/half"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

const (
	// piece is about the number of weights that are read at a time.
	// They are counted while they are still in the second-level cache.
	piece = 1 << 16
	// smallPiece is about the number that are widened and worked on at a time,
	// in the first-level cache.
	smallPiece = 1 << 12
	// largePiece is about the number that are written at a time: many of the file's
	// blocks, so that few are written in two parts.
	largePiece = 1 << 20
)

type element interface {
	byte | uint16 | float32 | float64
}

// view returns the memory of x as entries of another type, whose alignment x
// must have.
func view[To, From element](x []From) []To {
	bytes := len(x) * int(unsafe.Sizeof(From(0)))
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(x))), bytes/int(unsafe.Sizeof(To(0))))
}

// wordsFor returns the length of a []float64 that has the given bytes.
func wordsFor(bytes int64) int { return int((bytes + 7) / 8) }

// A workspace is the memory of one goroutine. Each buffer grows when needed.
type workspace struct {
	layer   []float64 // a whole layer
	widened []float64 // the part of a layer that is being worked on
	other   []float64 // as much again: a mask, or the weights as they were
	raw     []float64 // a part of a file
}

// room returns n entries of a buffer, whose values are unspecified.
func room[E element](buffer *[]float64, n int) []E {
	if words := wordsFor(int64(n) * int64(unsafe.Sizeof(E(0)))); len(*buffer) < words {
		*buffer = newBuffer(words)
	}
	return view[E](*buffer)[:n]
}

// spans cuts total weights into ranges of whole rows, each of about size weights.
// It yields the first index and the length of each.
func spans[N int | int64](total N, row, size int) iter.Seq2[N, int] {
	step := N(max(1, size/row) * row)
	return func(yield func(N, int) bool) {
		for first := N(0); first < total; first += step {
			if !yield(first, int(min(step, total-first))) {
				return
			}
		}
	}
}

// half returns the format of a tensor in half precision.
func (t tensor) half() (format kernel.Half, ok bool) {
	if t.DType == safetensors.BF16 {
		return kernel.BFloat16, true
	}
	return kernel.Float16, t.DType == safetensors.F16
}

// workBytes returns the size of the type in which a layer is worked on: float64
// for F64, and float32 for every other.
func (t tensor) workBytes() int64 {
	if t.DType == safetensors.F64 {
		return 8
	}
	return 4
}

// readRaw fills dst, whose entries are as large as t's, from the given index on.
func readRaw[E element](dst []E, t tensor, first int64) error {
	size := t.DType.Type().Size()
	err := t.readAt(view[byte](dst), first*int64(size))
	if !dtype.LittleEndian {
		dtype.Swap(view[byte](dst), size)
	}
	return err
}

// read fills w with the weights of t from the given index on.
func read[T vec.Float](work *workspace, w []T, t tensor, first int64) error {
	format, isHalf := t.half()
	if !isHalf {
		return readRaw(w, t, first)
	}
	halves := room[uint16](&work.raw, len(w))
	err := readRaw(halves, t, first)
	half.Widen(view[float32](w), halves, format)
	return err
}

// writeRaw writes x as little-endian numbers.
func writeRaw[E element](out io.Writer, x []E) error {
	raw := view[byte](x)
	if !dtype.LittleEndian {
		raw = slices.Clone(raw)
		dtype.Swap(raw, int(unsafe.Sizeof(E(0))))
	}
	_, err := out.Write(raw)
	return err
}

// write writes w, whose numbers the type of t can hold, in that type.
func write[T vec.Float](work *workspace, out io.Writer, w []T, t tensor) error {
	format, isHalf := t.half()
	if !isHalf {
		return writeRaw(out, w)
	}
	halves := room[uint16](&work.raw, len(w))
	half.Narrow(halves, view[float32](w), format)
	return writeRaw(out, halves)
}

// notFinite reports the first NaN or infinity in t.
func notFinite(t tensor) error {
	var work workspace
	for first, n := range spans(t.Len(), 1, piece) {
		raw, w := room[byte](&work.raw, n*t.DType.Type().Size()), room[float64](&work.widened, n)
		if err := t.readAt(raw, first*int64(t.DType.Type().Size())); err != nil {
			return err
		}
		dtype.Decode(w, raw, t.DType.Type())
		if i := slices.IndexFunc(w, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }); i >= 0 {
			return t.fault(fault.New(fault.ErrNotFinite, fmt.Sprintf("the weight at %s is %v", t.place(first+int64(i)), w[i])))
		}
	}
	return t.fault(safetensors.ErrChanged)
}

// place returns the indices of an entry of t, as in "[3, 0]".
func (t tensor) place(entry int64) string {
	indices := make([]string, len(t.Shape))
	for d, n := range slices.Backward(t.Shape) {
		indices[d] = strconv.FormatInt(entry%int64(n), 10)
		entry /= int64(n)
	}
	return "[" + strings.Join(indices, ", ") + "]"
}
