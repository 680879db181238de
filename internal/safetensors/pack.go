package safetensors

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
	"maps"
	"strings"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/bitmap"
	"github.com/thresh/thresh/internal/kernel"
)

// pieceBytes is the size of the buffers that a layer streams through. They stay in the
// second-level cache.
const pieceBytes = 256 << 10

// Packing is how a layer would be packed.
type Packing struct {
	Tensor
	values int64
	signs  bool // those that are −0 have a bitmap of their own, and are no values
}

// pieces reads the bytes of t, and shows them to see a buffer at a time.
func pieces(t Tensor, r io.Reader, buffer []byte, see func(piece []byte) error) error {
	for left := t.Size; left > 0; left -= pieceBytes {
		piece := buffer[:min(left, pieceBytes)]
		if _, err := io.ReadFull(r, piece); err != nil {
			return err
		}
		if err := see(piece); err != nil {
			return err
		}
	}
	return nil
}

// Compactor is the memory for packing one tensor at a time.
type Compactor struct {
	floats        [pieceBytes]byte
	set, negative [pieceBytes/16 + kernel.CompactSlack]byte
}

// each reads t, and shows see the non-zeros of each piece, their bitmap, and that of the other −0.
func (c *Compactor) each(t Tensor, r io.Reader, keepNegative bool, see func(values, set, negative []byte) error) error {
	size := t.floatSize()
	return pieces(t, r, c.floats[:], func(piece []byte) error {
		whole := c.floats[:len(piece)+-len(piece)&(kernel.CompactUnit*size-1)]
		clear(whole[len(piece):])
		n := active.Fused[float32]().Compact(c.set[:], c.negative[:], whole, size, keepNegative)
		bytes := (len(piece)/size + 7) / 8
		return see(whole[:n], c.set[:bytes], c.negative[:bytes])
	})
}

// Plan reads a tensor that is Packable.
func (c *Compactor) Plan(t Tensor, r io.Reader) (Packing, error) {
	p := Packing{Tensor: t}
	var negative int64
	err := c.each(t, r, false, func(values, _, signs []byte) error {
		p.values += int64(len(values) / t.floatSize())
		negative += int64(bitmap.Ones(signs))
		return nil
	})
	// A product with a mask leaves half of the zeros negative.
	if p.signs = negative*int64(t.floatSize()) > t.bitmapBytes(); !p.signs {
		p.values += negative
	}
	return p, err
}

// Stored returns the three tensors. The checksum is padded so that what follows them keeps
// its alignment.
func (p Packing) Stored() []Tensor {
	values, bitmaps := p.values*int64(p.floatSize()), int64(1)
	if p.signs {
		bitmaps = 2
	}
	checksum := 4 + (p.Size-values-bitmaps*p.bitmapBytes()-4)&7
	return []Tensor{
		{Name: p.Name, DType: p.DType, Shape: []int{int(p.values)}, Size: values},
		{Name: p.Name + bitmapSuffix, DType: U8, Shape: []int{int(bitmaps), int(p.bitmapBytes())}, Size: bitmaps * p.bitmapBytes()},
		{Name: p.Name + checksumSuffix, DType: U8, Shape: []int{int(checksum)}, Size: checksum},
	}
}

// StoredSize returns the bytes of the three tensors.
func (p Packing) StoredSize() (size int64) {
	for _, t := range p.Stored() {
		size += t.Size
	}
	return size
}

// Shrinks reports whether packing saves more bytes than it can add to the header.
func (p Packing) Shrinks() bool { return p.StoredSize()+int64(3*len(p.Name)+256) < p.Size }

// Write reads the tensor again, and writes the bytes of the three.
func (c *Compactor) Write(w io.Writer, p Packing, r io.Reader) error {
	stored := p.Stored()
	rest := make([]byte, stored[1].Size+stored[2].Size)
	bitmaps, checksum := rest[:stored[1].Size], rest[stored[1].Size:]
	allSet, allSigns := Parts{Bitmap: bitmaps}.Bitmaps(p.Tensor)
	var crc uint32
	var written int64
	err := c.each(p.Tensor, r, !p.signs, func(values, set, signs []byte) error {
		allSet, allSigns = allSet[copy(allSet, set):], allSigns[copy(allSigns, signs):]
		crc = crc32.Update(crc, crc32.IEEETable, values)
		written += int64(len(values))
		_, err := w.Write(values)
		return err
	})
	if err != nil {
		return err
	}
	if written != stored[0].Size {
		return ErrChanged
	}
	binary.LittleEndian.PutUint32(checksum, crc32.Update(crc, crc32.IEEETable, bitmaps))
	_, err = w.Write(rest)
	return err
}

// ErrChanged says that two readings of a tensor differ.
var ErrChanged = errors.New("it changed while it was being read")

// PackedMetadata returns the metadata of a file in which some tensors are packed.
func PackedMetadata(metadata map[string]string, packed []Tensor) map[string]string {
	if len(packed) == 0 {
		return metadata
	}
	shapes := map[string][]int{}
	for _, t := range packed {
		shapes[t.Name] = t.Shape
	}
	text, _ := json.Marshal(shapes) // strings and integers always marshal
	all := map[string]string{packedKey: string(text), packedVersionKey: packedVersion}
	maps.Copy(all, metadata)
	return all
}

// isPart reports whether a name is that of a bitmap or a checksum.
func isPart(name string) bool {
	return strings.HasSuffix(name, bitmapSuffix) || strings.HasSuffix(name, checksumSuffix)
}
