package arrayfile

import (
	"archive/zip"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/thresh/thresh/vec"
)

// An npz is a zip archive of .npy files.
type npz struct {
	names []string
	files []*zip.File
	size  int64
}

// array reads the member of the given name, or the sparse matrix that the
// members make together.
func (z npz) array(name string) (*Array, error) {
	if name == "" && slices.Contains(z.names, "format") && slices.Contains(z.names, "shape") && slices.Contains(z.names, "data") {
		return z.sparse()
	}
	return member(z, name, readNPY)
}

// member reads the member of the given name, or the only one.
func member[V any](z npz, name string, read func(*source) (V, error)) (v V, err error) {
	if !slices.Contains(z.names, name) {
		name = strings.TrimSuffix(name, ".npy")
	}
	i, err := pick(z.names, name)
	if err != nil {
		return v, err
	}
	f := z.files[i]
	r, err := f.Open()
	if err != nil {
		return v, err
	}
	defer r.Close()
	limit := min(z.size, math.MaxInt64/maxInflation-1)
	if f.Method != zip.Store {
		limit *= maxInflation
	}
	// One byte more, so that reading to the end reaches the checksum.
	s := streamSource(r, int64(min(f.UncompressedSize64, uint64(limit)))+1)
	s.left--
	return read(s)
}

// sparse reads what scipy.sparse.save_npz writes.
func (z npz) sparse() (*Array, error) {
	format, err := member(z, "format", func(s *source) ([]string, error) {
		l, descr, err := npyHeader(s)
		if err != nil {
			return nil, err
		}
		return npyStrings(s, l, descr)
	})
	if err != nil {
		return nil, fmt.Errorf("the sparse matrix's format: %w", err)
	}
	dims, err := z.integers("shape")
	if err != nil {
		return nil, err
	}
	shape, err := dimensions(dims[0])
	if err != nil {
		return nil, err
	}
	if len(shape) != 1 && len(shape) != 2 {
		return nil, fmt.Errorf("a sparse array of %d dimensions is not supported; reshape it to two", len(shape))
	}
	single, err := member(z, "data", func(s *source) (bool, error) {
		l, _, err := npyHeader(s)
		return l.kind.Single(), err
	})
	switch {
	case err != nil:
		return nil, err
	case single:
		return fillSparse[float32](z, strings.Join(format, ""), shape)
	}
	return fillSparse[float64](z, strings.Join(format, ""), shape)
}

func (z npz) integers(names ...string) (lists [][]float64, err error) {
	for _, name := range names {
		a, err := member(z, name, readNPY)
		if err != nil {
			return nil, fmt.Errorf("the sparse matrix's %s: %w", name, err)
		}
		lists = append(lists, Matrix[float64](a).Data)
	}
	return lists, nil
}

var errSparseSizes = errors.New("the sparse matrix is damaged: its arrays do not agree in size")

func fillSparse[T vec.Float](z npz, format string, shape []int) (*Array, error) {
	f, err := newFiller[T]((&Array{Shape: shape}).Dims())
	if err != nil {
		return nil, err
	}
	data, err := member(z, "data", readNPY)
	if err != nil {
		return nil, err
	}
	switch values := Matrix[T](data); format {
	case "csr", "csc", "bsr":
		err = f.compressed(z, format == "csc", data.Shape, values.Data)
	case "coo":
		err = f.coordinates(z, values.Data)
	case "dia":
		err = f.diagonals(z, values)
	default:
		err = fmt.Errorf("the sparse format %.20q is not supported; save x.tocsr() instead", format)
	}
	return arrayOf(shape, f.Data), err
}

// compressed fills f from rows or columns of blocks, which but for the format
// bsr are single entries.
func (f filler[T]) compressed(z npz, byColumns bool, dataShape []int, values []T) error {
	lists, err := z.integers("indptr", "indices")
	if err != nil {
		return err
	}
	index, count, height, width := lists[1], f.Rows, 1, 1
	if byColumns {
		count = f.Cols
	} else if len(dataShape) == 3 {
		height, width = dataShape[1], dataShape[2]
	}
	if height*width == 0 || len(values)/(height*width) != len(index) {
		return errSparseSizes
	}
	return walkCompressed(lists[0], count/height, len(index), func(i float64, entry int) error {
		j := index[entry]
		if byColumns {
			i, j = j, i
		}
		for k, v := range values[entry*height*width:][:height*width] {
			if err := f.add(i*float64(height)+float64(k/width), j*float64(width)+float64(k%width), v); err != nil {
				return err
			}
		}
		return nil
	})
}

func (f filler[T]) coordinates(z npz, values []T) error {
	names := []string{"row", "col"}
	if slices.Contains(z.names, "coords") {
		names = []string{"coords"}
	}
	lists, err := z.integers(names...)
	if err != nil {
		return err
	}
	index, n := slices.Concat(lists...), len(values)
	if len(lists) == 1 && len(index) == n { // one dimension
		index = append(make([]float64, n), index...)
	}
	if len(index) != 2*n || len(lists[0]) != n && len(lists) == 2 {
		return errSparseSizes
	}
	for k, v := range values {
		if err := f.add(index[k], index[n+k], v); err != nil {
			return err
		}
	}
	return nil
}

// diagonals fills f from rows that each hold a diagonal, indexed by column.
func (f filler[T]) diagonals(z npz, values vec.Matrix[T]) error {
	lists, err := z.integers("offsets")
	if err != nil {
		return err
	}
	if len(lists[0]) != values.Rows {
		return errSparseSizes
	}
	for k, offset := range lists[0] {
		for j, v := range values.Row(k) {
			_ = f.add(float64(j)-offset, float64(j), v) // what lies outside is padding
		}
	}
	return nil
}
