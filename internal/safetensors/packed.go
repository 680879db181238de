package safetensors

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/thresh/thresh/internal/bitmap"
)

// A packed tensor is stored as three. Its non-zeros keep its name, so that a loader which
// does not know the layout stops at their shape. docs/packing.md describes it.
const (
	packedKey        = "thresh.packed" // the shape of each packed tensor, in JSON
	packedVersionKey = "thresh.packed.version"
	packedVersion    = "1"

	bitmapSuffix   = ".thresh_bitmap"
	checksumSuffix = ".thresh_checksum"
)

// Packable reports whether t is a layer: floats of two bytes or more, in two dimensions or more.
func (t Tensor) Packable() bool {
	return len(t.Shape) >= 2 && t.Len() > 0 && (t.DType == F64 || t.DType == F32 || t.DType == F16 || t.DType == BF16)
}

func (t Tensor) floatSize() int     { return t.DType.Bits() / 8 }
func (t Tensor) bitmapBytes() int64 { return (t.Len() + 7) / 8 }

// Parts is the bytes of the three tensors that hold a packed one.
type Parts struct {
	Values []byte
	// Bitmap marks the weights that are among the values. A second one may follow it, of
	// those that are −0.
	Bitmap []byte
	// Checksum is the CRC-32 of the other two, and then up to seven bytes of zeros.
	Checksum []byte
}

// Bitmaps returns the two bitmaps of t. The second may be empty.
func (p Parts) Bitmaps(t Tensor) (set, signs []byte) {
	n := min(t.bitmapBytes(), int64(len(p.Bitmap)))
	return p.Bitmap[:n], p.Bitmap[n:]
}

// Check returns an error unless the parts are those of a tensor with the type and shape of t.
func (p Parts) Check(t Tensor) error {
	if !t.Packable() || len(p.Values)%t.floatSize() != 0 {
		return fmt.Errorf("no packed layer has the type %s and the shape %v", t.DType, t.Shape)
	}
	return p.check(t, int64(len(p.Values)/t.floatSize()), crc32.ChecksumIEEE(p.Values))
}

// check is Check, given the number of the values and their checksum.
func (p Parts) check(t Tensor, values int64, crc uint32) error {
	set, signs := p.Bitmaps(t)
	if err := checkBitmaps(set, signs, t.Len(), values); err != nil {
		return err
	}
	crc = crc32.Update(crc, crc32.IEEETable, p.Bitmap)
	if n := len(p.Checksum); n < 4 || n > 11 || binary.LittleEndian.Uint32(p.Checksum) != crc || bitmap.Ones(p.Checksum[4:]) != 0 {
		return errors.New("its checksum is wrong")
	}
	return nil
}

func checkBitmaps(set, signs []byte, weights, values int64) error {
	if err := bitmap.Check(set, weights, values); err != nil || len(signs) == 0 {
		return err
	}
	return bitmap.Check(signs, weights, int64(bitmap.Ones(signs)))
}

// Expand writes the bytes of t to dst. The parts must have been checked.
func (p Parts) Expand(dst []byte, t Tensor) {
	set, signs := p.Bitmaps(t)
	bitmap.Expand(dst, set, signs, p.Values, t.floatSize())
}
