package arrayfile

import (
	"encoding/binary"
	"fmt"
	"io"
	"strings"

	"github.com/thresh/thresh/internal/dtype"
)

// A mat4Header starts each variable of a MATLAB 4 file. It is five integers: a
// type whose decimal digits give the byte order, the precision and the form;
// rows; columns; whether it is complex; and the length of the name that follows.
type mat4Header struct {
	layout
	form       uint32 // 0 full, 1 text, 2 sparse
	parts      int64  // 2 if complex
	nameLength int64
}

const mat4HeaderSize = 20

var mat4Types = []dtype.Type{dtype.Float64, dtype.Float32, dtype.Int32, dtype.Int16, dtype.Uint16, dtype.Uint8}

func parseMAT4(b []byte) (mat4Header, bool) {
	for big, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(b) < mat4HeaderSize {
			break
		}
		field := func(k int) uint32 { return order.Uint32(b[4*k:]) }
		t := field(0) - 1000*uint32(big)
		if t < 60 && t%10 <= 2 && int32(field(1)|field(2)) >= 0 && field(3) <= 1 && field(4) > 1 && field(4) < 1<<12 {
			l := layout{[]int{int(field(1)), int(field(2))}, mat4Types[t/10], big == 1, true}
			return mat4Header{l, t % 10, 1 + int64(field(3)), int64(field(4))}, true
		}
	}
	return mat4Header{}, false
}

func isMAT4(head []byte) bool {
	_, ok := parseMAT4(head)
	return ok
}

func readMAT4(s *source, name string) (*Array, error) {
	r, size, err := s.random()
	if err != nil {
		return nil, err
	}
	var names []string
	var headers []mat4Header
	var offsets []int64
	for at := int64(0); at < size; {
		s := plainSource(io.NewSectionReader(r, at, size-at), size-at)
		h, ok := parseMAT4(s.head())
		if !ok {
			return nil, errMATDamaged
		}
		b, err := s.next("a variable", mat4HeaderSize+h.nameLength)
		if err != nil {
			return nil, err
		}
		length := float64(h.shape[0]) * float64(h.shape[1]) * float64(h.parts) * float64(h.kind.Size())
		if err := s.claim("a variable", length); err != nil {
			return nil, err
		}
		at += int64(len(b))
		names, headers, offsets = append(names, strings.TrimRight(string(b[mat4HeaderSize:]), "\x00")), append(headers, h), append(offsets, at)
		at += int64(length)
	}
	i, err := pick(names, name)
	if err != nil {
		return nil, err
	}
	h := headers[i]
	switch {
	case h.form == 1:
		return nil, errMATText
	case h.parts == 2, h.form == 2 && h.shape[1] == 4:
		return nil, errComplex
	}
	a, err := plainSource(io.NewSectionReader(r, offsets[i], size-offsets[i]), size-offsets[i]).array(h.layout, h.kind.Single())
	if err != nil || h.form == 0 {
		return a, err
	}
	// A sparse matrix is rows of (row, column, value), and last its shape.
	m := Matrix[float64](a)
	if m.Rows == 0 || m.Cols != 3 {
		return nil, errMATDamaged
	}
	shape, err := dimensions(m.Row(m.Rows - 1)[:2])
	if err != nil {
		return nil, err
	}
	t, err := newTriplets[float64](shape[0], shape[1], float64(m.Rows-1))
	if err != nil {
		return nil, err
	}
	for k := range m.Rows - 1 {
		if e := m.Row(k); t.add(e[0]-1, e[1]-1, e[2]) != nil {
			return nil, fmt.Errorf("%w: entry %d is outside the matrix", errMATDamaged, k+1)
		}
	}
	return t.array(shape)
}
