// Package safetensors reads and writes the safetensors format: a length of 8
// bytes, a JSON header of that length, and the tensors' little-endian bytes
// back to back. Only the header is held in memory; tensors are read on demand.
//
// A file whose layers are packed reads as the dense one that it was made from.
//
// Errors do not name the file, which is the caller's to add.
package safetensors

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/dtype"
)

// maxHeader is the format's own limit on the length of the JSON.
const maxHeader = 100_000_000

const metadataKey = "__metadata__"

// DType is the format's name of a number type, such as "F32".
type DType string

// The types that callers tell apart.
const (
	F64  DType = "F64"
	F32  DType = "F32"
	F16  DType = "F16"
	BF16 DType = "BF16"
	I64  DType = "I64"
	U8   DType = "U8"
	Bool DType = "BOOL"
)

var decodable = map[DType]dtype.Type{
	F64: dtype.Float64, F32: dtype.Float32, F16: dtype.Float16, BF16: dtype.BFloat16,
	"F8_E4M3": dtype.Float8E4M3, "F8_E5M2": dtype.Float8E5M2, Bool: dtype.Bool,
	I64: dtype.Int64, "I32": dtype.Int32, "I16": dtype.Int16, "I8": dtype.Int8,
	"U64": dtype.Uint64, "U32": dtype.Uint32, "U16": dtype.Uint16, U8: dtype.Uint8,
}

// opaqueBits has the sizes of the types that can be copied but not decoded.
var opaqueBits = map[DType]int{
	"F4": 4, "F6_E2M3": 6, "F6_E3M2": 6, "F8_E8M0": 8, "F8_E4M3FNUZ": 8, "F8_E5M2FNUZ": 8, "C64": 64,
}

// Type returns the encoding of d, or 0 if it cannot be decoded.
func (d DType) Type() dtype.Type { return decodable[d] }

// Bits returns the size of one number, or 0 for a type that is not known.
func (d DType) Bits() int {
	if t := d.Type(); t != 0 {
		return 8 * t.Size()
	}
	return opaqueBits[d]
}

// Tensor describes one tensor.
type Tensor struct {
	Name   string
	DType  DType
	Shape  []int // empty for a scalar
	Offset int64 // of its first byte, from the start of the file
	Size   int64 // in bytes
}

// Len returns the number of entries, or −1 if that is negative or absurd.
func (t Tensor) Len() int64 {
	if slices.ContainsFunc(t.Shape, func(d int) bool { return d < 0 }) {
		return -1
	}
	if slices.Contains(t.Shape, 0) {
		return 0
	}
	n := int64(1)
	for _, d := range t.Shape {
		if n > math.MaxInt64/64/int64(d) {
			return -1
		}
		n *= int64(d)
	}
	return n
}

// File is a checked header and the means to read the tensors.
type File struct {
	Tensors  []Tensor          // in the order of their bytes, which follow Header with no gap
	Metadata map[string]string // nil if there is none
	Header   []byte            // all that precedes the first tensor, the length included
	r        io.ReaderAt
	packed   map[string]*packedTensor
}

// Sniff reports whether a file that starts with head, of at least 9 bytes,
// looks like safetensors.
func Sniff(head []byte) bool {
	return len(head) > 8 && opensObject(head[8:]) && head[5]|head[6]|head[7] == 0
}

// opensObject reports whether JSON that starts so may be an object.
func opensObject(start []byte) bool {
	start = bytes.TrimLeft(start, " \t\r\n")
	return len(start) == 0 || start[0] == '{'
}

// Pickled reports whether a file that starts with head is a Python pickle, or
// the zip archive of one that torch.save writes.
func Pickled(head []byte) bool {
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) {
		return bytes.Contains(head, []byte("data.pkl"))
	}
	return len(head) > 2 && head[0] == 0x80 && head[1] >= 2 && head[1] <= 5 && !Sniff(head)
}

// ErrPickled is the error for a file of which Pickled is true.
var ErrPickled = errors.New("this is a Python pickle, such as a PyTorch .pt checkpoint, which only Python can load; save it again with safetensors.torch.save_file or numpy.save")

// Open reads and checks the header of the size bytes of r.
func Open(r io.ReaderAt, size int64) (*File, error) {
	head := make([]byte, min(size, 512))
	if _, err := io.ReadFull(io.NewSectionReader(r, 0, size), head); err != nil {
		return nil, err
	}
	switch {
	case Pickled(head):
		return nil, ErrPickled
	case bytes.HasPrefix(head, []byte("version https://git-lfs")):
		return nil, errors.New("this is a Git LFS pointer; fetch the file itself with git lfs pull")
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")) && !Sniff(head):
		return nil, errors.New("the file is compressed with gzip, and a checkpoint is read in place; unpack it first with gunzip")
	case size < 10:
		return nil, fmt.Errorf("truncated: %d bytes are too few for a safetensors file", size)
	case !opensObject(head[8:]):
		return nil, errors.New("not a safetensors file: no JSON header starts at byte 8")
	}
	n := binary.LittleEndian.Uint64(head)
	if n > maxHeader {
		return nil, fmt.Errorf("the header claims %d bytes; safetensors allows %d", n, maxHeader)
	}
	if int64(n) > size-8 {
		return nil, fmt.Errorf("truncated: the header claims %d bytes, but the file has %d", n, size)
	}
	f := &File{Header: make([]byte, 8+n), r: r}
	if _, err := io.ReadFull(io.NewSectionReader(r, 0, size), f.Header); err != nil {
		return nil, err
	}
	if err := f.parse(); err != nil {
		return nil, fmt.Errorf("bad safetensors header: %w", err)
	}
	if err := f.checkLayout(size); err != nil {
		return nil, err
	}
	return f.unpacked()
}

// entry is a tensor as the header has it.
type entry struct {
	DType   DType   `json:"dtype"`
	Shape   []int   `json:"shape"`
	Offsets []int64 `json:"data_offsets"`
}

// parse walks the JSON by tokens, since a map would hide a repeated name.
func (f *File) parse() error {
	if !json.Valid(f.Header[8:]) {
		return errors.New("it is not valid JSON")
	}
	d := json.NewDecoder(bytes.NewReader(f.Header[8:]))
	if token, err := d.Token(); err != nil || token != json.Delim('{') {
		return errors.New("it is not a JSON object")
	}
	seen := map[string]bool{}
	for d.More() {
		token, err := d.Token()
		if err != nil {
			return err
		}
		name, _ := token.(string)
		if seen[name] {
			return fmt.Errorf("%q appears twice", name)
		}
		seen[name] = true
		if name == metadataKey {
			if d.Decode(&f.Metadata) != nil {
				return errors.New("the metadata is not a map of strings")
			}
			continue
		}
		var e entry
		if d.Decode(&e) != nil || e.DType == "" || e.Shape == nil || len(e.Offsets) != 2 {
			return fmt.Errorf("tensor %q needs a dtype, a shape and two data_offsets", name)
		}
		begin, end := e.Offsets[0], e.Offsets[1]
		if begin < 0 || end < begin || end > math.MaxInt64/16 {
			return fmt.Errorf("tensor %q has the impossible offsets %d to %d", name, begin, end)
		}
		t := Tensor{name, e.DType, e.Shape, int64(len(f.Header)) + begin, end - begin}
		// A type newer than this package can still be copied.
		if bits := int64(t.DType.Bits()); t.Len() < 0 || bits != 0 && t.Len()*bits != 8*t.Size {
			return fmt.Errorf("tensor %q has %d bytes, which does not fit %s of shape %v", name, t.Size, t.DType, t.Shape)
		}
		f.Tensors = append(f.Tensors, t)
	}
	return nil
}

// checkLayout sorts the tensors and checks that they tile the rest of the file.
func (f *File) checkLayout(size int64) error {
	slices.SortStableFunc(f.Tensors, func(a, b Tensor) int {
		return cmp.Or(cmp.Compare(a.Offset, b.Offset), cmp.Compare(a.Size, b.Size))
	})
	end := int64(len(f.Header))
	for i, t := range f.Tensors {
		switch {
		case t.Offset+t.Size > size:
			return fmt.Errorf("truncated: tensor %q ends at byte %d, outside the file's %d", t.Name, t.Offset+t.Size, size)
		case t.Offset < end:
			return fmt.Errorf("tensors %q and %q overlap", f.Tensors[i-1].Name, t.Name)
		case t.Offset > end:
			return fmt.Errorf("%d bytes before tensor %q belong to no tensor", t.Offset-end, t.Name)
		}
		end += t.Size
	}
	if end < size {
		return fmt.Errorf("the last %d bytes belong to no tensor", size-end)
	}
	return nil
}

// Find returns the tensor of the given name.
func (f *File) Find(name string) (Tensor, bool) {
	i := slices.IndexFunc(f.Tensors, func(t Tensor) bool { return t.Name == name })
	if i < 0 {
		return Tensor{}, false
	}
	return f.Tensors[i], true
}

// ReadAt reads the bytes that the tensors' offsets refer to.
func (f *File) ReadAt(b []byte, offset int64) (int, error) { return f.r.ReadAt(b, offset) }

// Section returns the bytes of t.
func (f *File) Section(t Tensor) *io.SectionReader {
	return io.NewSectionReader(f.r, t.Offset, t.Size)
}

// Floats returns the entries of t, converted to T.
func Floats[T float32 | float64](f *File, t Tensor) ([]T, error) {
	if t.DType.Type() == 0 || t.Len() > math.MaxInt/8 {
		return nil, fmt.Errorf("tensor %q, of type %s and shape %v, cannot be read as real numbers", t.Name, t.DType, t.Shape)
	}
	x := make([]T, t.Len())
	if err := dtype.Read(x, f.Section(t), t.DType.Type(), false); err != nil {
		return nil, fmt.Errorf("tensor %q: %w", t.Name, err)
	}
	return x, nil
}
