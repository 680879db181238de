package arrayfile

import (
	"encoding/binary"

	"github.com/thresh/thresh/internal/dtype"
)

// An IDX file, as of MNIST, has two zeros, a type, the number of dimensions,
// their lengths, and the numbers, all big-endian.
var idxTypes = map[byte]dtype.Type{
	0x08: dtype.Uint8, 0x09: dtype.Int8, 0x0b: dtype.Int16,
	0x0c: dtype.Int32, 0x0d: dtype.Float32, 0x0e: dtype.Float64,
}

func isIDX(head []byte) bool {
	return len(head) >= 4 && head[0] == 0 && head[1] == 0 && idxTypes[head[2]] != 0 && head[3] > 0
}

func readIDX(s *source) (*Array, error) {
	l, err := idxLayout(s)
	if err != nil {
		return nil, err
	}
	a, err := s.array(l, l.kind.Single())
	if err != nil {
		return nil, err
	}
	return a, s.end()
}

// idxLayout reads the header.
func idxLayout(s *source) (layout, error) {
	magic, err := s.next("the header", 4)
	if err != nil {
		return layout{}, err
	}
	dims, err := s.next("the header", 4*int64(magic[3]))
	if err != nil {
		return layout{}, err
	}
	l := layout{kind: idxTypes[magic[2]], bigEndian: true}
	for ; len(dims) > 0; dims = dims[4:] {
		l.shape = append(l.shape, int(binary.BigEndian.Uint32(dims)))
	}
	return l, nil
}
