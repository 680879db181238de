package checkpoint

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

// piece is the number of weights that are moved at a time. They are converted
// and counted while they are still in the second-level cache.
const piece = 1 << 16

// view returns the memory of x as entries of another type, whose alignment x
// must have.
func view[To, From byte | uint16 | float32 | float64](x []From) []To {
	bytes := len(x) * int(unsafe.Sizeof(From(0)))
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(x))), bytes/int(unsafe.Sizeof(To(0))))
}

// half returns the format of a tensor in half precision.
func (t tensor) half() (format kernel.Half, ok bool) {
	if t.DType == safetensors.BF16 {
		return kernel.BFloat16, true
	}
	return kernel.Float16, t.DType == safetensors.F16
}

// workBytes returns the size of one of a layer's weights in memory: an F64 layer
// is worked on as float64, and every other as float32.
func (t tensor) workBytes() int64 {
	if t.DType == safetensors.F64 {
		return 8
	}
	return 4
}

// blocks returns the length of a layer's vectors, and that of the blocks of
// whole vectors, each about a piece, in which it is counted.
func (t tensor) blocks(by prune.Grouping) (length, block int) {
	length = by.Length(t.Shape)
	return length, max(1, piece/length) * length
}

// A codec moves weights between a file's type and T. It is scratch memory, for
// one goroutine.
type codec struct {
	scratch [piece / 2]float64
	halves  [piece]uint16
}

// read fills w with the weights of t from the given index on.
func read[T vec.Float](c *codec, w []T, t tensor, first int64) error {
	format, isHalf := t.half()
	size := t.DType.Type().Size()
	for part := range slices.Chunk(w, piece) {
		raw := view[byte](part)
		if isHalf {
			raw = view[byte](c.halves[:len(part)])
		}
		if err := t.readAt(raw, first*int64(size)); err != nil {
			return err
		}
		swapOnBigEndian(raw, size)
		if isHalf {
			vec.Active[T]().Fused(kernel.Access).Widen(view[float32](part), c.halves[:len(part)], format)
		}
		first += int64(len(part))
	}
	return nil
}

// write writes w in the type of t. With round, w may hold numbers that the type
// does not, and is left holding what was written.
func write[T vec.Float](c *codec, out io.Writer, w []T, t tensor, round bool) error {
	format, isHalf := t.half()
	k := vec.Active[float32]().Fused(kernel.Access)
	for part := range slices.Chunk(w, piece) {
		var raw []byte
		if isHalf {
			singles, halves := view[float32](part), c.halves[:len(part)]
			if round {
				k.Cut(singles, singles, leastSurvivor[format]) // or some would round to −0
			}
			k.Narrow(halves, singles, format)
			if round {
				k.Widen(singles, halves, format)
			}
			raw = view[byte](halves)
			swapOnBigEndian(raw, 2)
		} else {
			raw = dtype.Encode(part)
		}
		if _, err := out.Write(raw); err != nil {
			return err
		}
	}
	return nil
}

// leastSurvivor is the least float32 that does not round to zero in each format.
var leastSurvivor = [...]float32{kernel.Float16: 0x1p-25 + 0x1p-48, kernel.BFloat16: 0x1p-134 + 0x1p-149}

func swapOnBigEndian(b []byte, size int) {
	if !dtype.LittleEndian {
		dtype.Swap(b, size)
	}
}

// writeMask writes a byte for each weight: 1 unless it is zero.
func writeMask[T vec.Float](c *codec, out io.Writer, w []T) error {
	for part := range slices.Chunk(w, piece) {
		mask := view[byte](c.halves[:])[:len(part)]
		for i, v := range part {
			var kept byte
			if v != 0 {
				kept = 1
			}
			mask[i] = kept
		}
		if _, err := out.Write(mask); err != nil {
			return err
		}
	}
	return nil
}

// notFinite reports the first NaN or infinity in w, which holds the weights of
// t from the given index on.
func notFinite[T vec.Float](t tensor, w []T, first int64) error {
	i := slices.IndexFunc(w, func(v T) bool { return v-v != 0 })
	place, rest := make([]string, len(t.Shape)), first+int64(i)
	for d, n := range slices.Backward(t.Shape) {
		place[d], rest = strconv.FormatInt(rest%int64(n), 10), rest/int64(n)
	}
	return t.fault(fault.New(fault.ErrNotFinite, fmt.Sprintf("the weight at [%s] is %v", strings.Join(place, ", "), w[i])))
}
