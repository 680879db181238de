package dataset

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
)

// readIDX returns the shape and the entries of an IDX file of unsigned bytes
// that has the given number of dimensions. Package arrayfile would widen them to
// float64, which takes eight times the memory.
func readIDX(path string, dims int) (shape []int, data []byte, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	if shape, data, err = decodeIDX(bufio.NewReader(f), dims); err != nil {
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errors.New("the file is truncated")
		}
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return shape, data, nil
}

func decodeIDX(file *bufio.Reader, dims int) (shape []int, data []byte, err error) {
	var r io.Reader = file
	if magic, _ := file.Peek(2); string(magic) == "\x1f\x8b" {
		if r, err = gzip.NewReader(file); err != nil {
			return nil, nil, err
		}
	}
	header := make([]byte, 4+4*dims)
	if _, err := io.ReadFull(r, header); err != nil {
		return nil, nil, err
	}
	if want := []byte{0, 0, 8, byte(dims)}; !bytes.HasPrefix(header, want) {
		return nil, nil, fmt.Errorf("it starts with % x, but an IDX file of bytes in %d dimensions starts with % x", header[:4], dims, want)
	}
	size := int64(1)
	for i := range dims {
		n := int64(binary.BigEndian.Uint32(header[4+4*i:]))
		if n == 0 || n > math.MaxInt/4/size {
			return nil, nil, fmt.Errorf("dimension %d has the impossible length %d", i, n)
		}
		shape, size = append(shape, int(n)), size*n
	}
	// The buffer grows with what arrives, so a false header costs no memory.
	if data, err = io.ReadAll(io.LimitReader(r, size+1)); err != nil {
		return nil, nil, err
	}
	switch n := int64(len(data)); {
	case n < size:
		return nil, nil, fmt.Errorf("the file is truncated: it has %d of the %d bytes of its shape %v", n, size, shape)
	case n > size:
		return nil, nil, fmt.Errorf("the file goes on after the %d bytes of its shape %v", size, shape)
	}
	return shape, data, nil
}
