package arrayfile

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/thresh/thresh/internal/dtype"
)

// A MAT-file of MATLAB 5 to 7 has a header of 128 bytes and then an element for
// each variable. An element is a type, a length and data padded to 8 bytes. A
// variable's data, which may be compressed, is elements again: its flags, shape,
// name and numbers.
const (
	matHeaderSize = 128
	matMatrix     = 14
	matCompressed = 15

	classText   = 4
	classSparse = 5
	classSingle = 7
	classLast   = 15 // of the numeric classes, which start with sparse
	classOpaque = 17

	flagLogical = 0x200
	flagComplex = 0x800
)

var matTypes = map[uint32]dtype.Type{
	1: dtype.Int8, 2: dtype.Uint8, 3: dtype.Int16, 4: dtype.Uint16, 5: dtype.Int32, 6: dtype.Uint32,
	7: dtype.Float32, 9: dtype.Float64, 12: dtype.Int64, 13: dtype.Uint64,
}

var (
	errMATDamaged = errors.New("the MAT-file is damaged")
	errMATText    = errors.New("the variable holds text, not numbers")
)

func isMAT5(head []byte) bool {
	if len(head) < matHeaderSize {
		return bytes.HasPrefix(head, []byte("MATLAB 5.0 MAT-file"))
	}
	tail := string(head[124:128])
	return tail == "\x00\x01IM" || tail == "\x01\x00MI" || tail == "\x00\x02IM" || tail == "\x02\x00MI"
}

// A matVariable is a variable whose numbers are yet to be read from s.
type matVariable struct {
	s      *source
	order  binary.ByteOrder
	flags  uint32
	shape  []int
	name   string
	padded int64 // bytes to skip before the next element
}

func readMAT5(s *source, name string) (*Array, error) {
	r, size, err := s.random()
	if err != nil {
		return nil, err
	}
	head := make([]byte, matHeaderSize)
	if _, err := r.ReadAt(head, 0); err != nil {
		return nil, err
	}
	var order binary.ByteOrder = binary.LittleEndian
	if head[126] == 'M' {
		order = binary.BigEndian
	}
	if order.Uint16(head[124:]) == 0x200 {
		return nil, errors.New("MATLAB v7.3 files are HDF5, which is not supported; save the matrix again with save -v7")
	}
	var names []string
	var offsets []int64
	var numeric []int
	for at := int64(matHeaderSize); at < size; {
		v, next, err := openMATVariable(r, at, size, order)
		if err != nil {
			return nil, err
		}
		if v.name != "" { // the one without a name holds MATLAB's own data
			if v.numeric() {
				numeric = append(numeric, len(names))
			}
			names, offsets = append(names, v.name), append(offsets, at)
		}
		at = next
	}
	if name == "" && len(numeric) == 1 {
		name = names[numeric[0]]
	}
	i, err := pick(names, name)
	if err != nil {
		return nil, err
	}
	v, _, err := openMATVariable(r, offsets[i], size, order)
	if err != nil {
		return nil, err
	}
	a, err := v.read()
	if err != nil {
		return nil, err
	}
	if len(names) > 1 {
		a.Notes = []string{"variable " + v.name}
	}
	_, err = io.Copy(io.Discard, v.s) // which verifies the checksum
	return a, err
}

// openMATVariable reads the variable at an offset up to its name, and returns
// the offset of the next.
func openMATVariable(r io.ReaderAt, at, size int64, order binary.ByteOrder) (*matVariable, int64, error) {
	v := &matVariable{s: plainSource(io.NewSectionReader(r, at, size-at), size-at), order: order}
	kind, n, err := v.tag()
	if err != nil {
		return nil, 0, err
	}
	next := at + 8 + n
	v.s, v.padded = plainSource(io.NewSectionReader(r, at+8, n), n), 0
	if kind == matCompressed {
		z, err := zlib.NewReader(v.s.r)
		if err != nil {
			return nil, 0, errMATDamaged
		}
		v.s = streamSource(z, n*maxInflation)
		kind, n, err = v.tag()
		if err != nil {
			return nil, 0, err
		}
		v.s.left, v.padded = n, 0
	}
	if kind != matMatrix {
		return nil, 0, errMATDamaged
	}
	if n == 0 {
		return v, next, nil
	}
	flags, err := v.bytes()
	if err != nil || len(flags) < 4 {
		return nil, 0, errMATDamaged
	}
	v.flags = order.Uint32(flags)
	if v.class() != classOpaque {
		dims, err := v.bytes()
		if err != nil {
			return nil, 0, err
		}
		for ; len(dims) >= 4; dims = dims[4:] {
			v.shape = append(v.shape, int(int32(order.Uint32(dims))))
		}
	}
	name, err := v.bytes()
	v.name = string(name)
	return v, next, err
}

func (v *matVariable) class() uint32 { return v.flags & 0xff }
func (v *matVariable) numeric() bool { return v.class() >= classSparse && v.class() <= classLast }

// tag starts the next element, and returns its type and length.
func (v *matVariable) tag() (kind uint32, n int64, err error) {
	b, err := v.s.next("a variable", v.padded+4)
	if err != nil {
		return 0, 0, err
	}
	kind = v.order.Uint32(b[v.padded:])
	n = int64(kind >> 16)
	if n != 0 { // a short element has both in one word
		v.padded = -n & 3
		return kind & 0xffff, n, nil
	}
	b, err = v.s.next("a variable", 4)
	if err != nil {
		return 0, 0, err
	}
	n = int64(v.order.Uint32(b))
	v.padded = -n & 7
	return kind, n, v.s.claim("a variable", float64(n))
}

// bytes reads one of the short elements that describe a variable.
func (v *matVariable) bytes() ([]byte, error) {
	_, n, err := v.tag()
	if err != nil {
		return nil, err
	}
	if n > 1<<12 {
		return nil, errMATDamaged
	}
	return v.s.next("a variable", n)
}

// list starts an element of numbers, which may be stored in a narrower type
// than the variable's class.
func (v *matVariable) list() (layout, error) {
	kind, n, err := v.tag()
	if err != nil {
		return layout{}, err
	}
	t := matTypes[kind]
	if t == 0 {
		return layout{}, errMATDamaged
	}
	// What is not a whole number of entries is skipped with the padding.
	v.padded += n % int64(t.Size())
	return layout{shape: []int{int(n / int64(t.Size()))}, kind: t, bigEndian: v.order == binary.BigEndian}, nil
}

func (v *matVariable) read() (*Array, error) {
	switch {
	case v.class() == classText:
		return nil, errMATText
	case !v.numeric():
		return nil, fmt.Errorf("%s is a cell, struct or object array; save the matrix inside it as a variable of its own", v.name)
	case v.flags&flagComplex != 0:
		return nil, errComplex
	case v.class() == classSparse:
		return v.sparse()
	}
	l, err := v.list()
	if err != nil {
		return nil, err
	}
	if n, err := entries(v.shape); err != nil || n != float64(l.shape[0]) {
		return nil, fmt.Errorf("%w: %s has the shape %.60s but holds %d numbers", errMATDamaged, v.name, FormatShape(v.shape), l.shape[0])
	}
	l.shape, l.columnMajor = v.shape, true
	return v.s.array(l, v.class() == classSingle)
}

// sparse reads row indices, column offsets and values.
func (v *matVariable) sparse() (*Array, error) {
	if len(v.shape) != 2 {
		return nil, errMATDamaged
	}
	if err := checkSparse(v.shape[0], v.shape[1], 0, 0); err != nil {
		return nil, err
	}
	c := compressed[float64]{byColumns: true}
	l, err := v.list()
	if err != nil {
		return nil, err
	}
	c.indices, err = readIndices(v.s, l)
	if err != nil {
		return nil, err
	}
	l, err = v.list()
	if err != nil {
		return nil, err
	}
	c.starts, err = readNumbers[float64](v.s, l)
	if err != nil {
		return nil, err
	}
	l, err = v.list()
	if err != nil {
		return nil, err
	}
	// MATLAB may label the bytes of a logical matrix as doubles.
	if v.flags&flagLogical != 0 && l.kind == dtype.Float64 && len(c.starts) > 0 {
		if stored := c.starts[len(c.starts)-1]; stored > float64(l.shape[0]) && stored <= float64(len(c.indices)) {
			l.shape[0], l.kind = int(stored), dtype.Bool
		}
	}
	c.values, err = readNumbers[float64](v.s, l)
	if err != nil {
		return nil, err
	}
	return c.array(v.shape)
}
