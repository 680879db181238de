package arrayfile

import (
	"archive/zip"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/dtype"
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
	dims, err := z.numbers("shape")
	if err != nil {
		return nil, err
	}
	shape, err := dimensions(dims)
	if err != nil {
		return nil, err
	}
	if len(shape) != 1 && len(shape) != 2 {
		return nil, fmt.Errorf("a sparse array of %d dimensions is not supported; reshape it to two", len(shape))
	}
	kind, err := member(z, "data", func(s *source) (dtype.Type, error) {
		l, _, err := npyHeader(s)
		return l.kind, err
	})
	if err != nil {
		return nil, err
	}
	read := readSparse[float64]
	if kind.Single() {
		read = readSparse[float32]
	}
	a, err := read(z, strings.Join(format, ""), shape)
	if err == nil && kind == dtype.Bool {
		limitToOne(a.sparse32)
		limitToOne(a.sparse64)
	}
	return a, err
}

// limitToOne makes the sum of repeated entries a logical one.
func limitToOne[T vec.Float](s vec.Sparse[T]) {
	rows, _ := s.Dims()
	for i := range rows {
		_, values := s.Row(i)
		for e, v := range values {
			values[e] = min(v, 1)
		}
	}
}

func (z npz) numbers(name string) ([]float64, error) {
	a, err := member(z, name, readNPY)
	if err != nil {
		return nil, fmt.Errorf("the sparse matrix's %s: %w", name, err)
	}
	return Matrix[float64](a).Data, nil
}

func (z npz) indices(name string) ([]int32, error) {
	indices, err := member(z, name, func(s *source) ([]int32, error) {
		l, _, err := npyHeader(s)
		if err != nil {
			return nil, err
		}
		if l.kind == 0 || l.columnMajor && len(l.shape) > 1 {
			return nil, errors.New("it is no plain array of numbers")
		}
		indices, err := readIndices(s, l)
		if err != nil {
			return nil, err
		}
		return indices, s.end()
	})
	if err != nil {
		return nil, fmt.Errorf("the sparse matrix's %s: %w", name, err)
	}
	return indices, nil
}

var errSparseSizes = errors.New("the sparse matrix is damaged: its arrays do not agree in size")

func readSparse[T vec.Float](z npz, format string, shape []int) (*Array, error) {
	t := new(triplets[T])
	t.rows, t.cols = (&Array{Shape: shape}).Dims()
	if err := checkSparse(t.rows, t.cols, 0, 0); err != nil {
		return nil, err
	}
	data, err := member(z, "data", readNPY)
	if err != nil {
		return nil, err
	}
	values := Matrix[T](data)
	if format != "csr" && format != "csc" {
		// Each value gets two indices, and is copied with one of them into its row.
		if err := checkSparse(t.rows, t.cols, float64(len(values.Data)), 3*4+data.Type().Size()); err != nil {
			return nil, err
		}
	}
	switch format {
	case "csr", "csc":
		c, err := readCompressed(z, values.Data, 1)
		if err != nil {
			return nil, err
		}
		c.byColumns = format == "csc"
		return c.array(shape)
	case "bsr":
		err = t.blocks(z, data.Shape, values.Data)
	case "coo":
		err = t.coordinates(z, values.Data)
	case "dia":
		err = t.diagonals(z, values)
	default:
		err = fmt.Errorf("the sparse format %.20q is not supported; save x.tocsr() instead", format)
	}
	if err != nil {
		return nil, err
	}
	return t.array(shape)
}

// readCompressed reads the offsets and indices of values, which has so many for
// each index.
func readCompressed[T vec.Float](z npz, values []T, each int) (c compressed[T], err error) {
	c.values = values
	c.starts, err = z.numbers("indptr")
	if err != nil {
		return c, err
	}
	c.indices, err = z.indices("indices")
	if err != nil {
		return c, err
	}
	if each == 0 || len(values)/each != len(c.indices) {
		return c, errSparseSizes
	}
	return c, nil
}

// blocks reads compressed rows whose entries are dense blocks.
func (t *triplets[T]) blocks(z npz, dataShape []int, values []T) error {
	height, width := 1, 1
	if len(dataShape) == 3 {
		height, width = dataShape[1], dataShape[2]
	}
	c, err := readCompressed(z, values, height*width)
	if err != nil {
		return err
	}
	offsets, err := c.offsets(t.rows/height, len(c.indices))
	if err != nil {
		return err
	}
	for i, end := range offsets[1:] {
		for block := offsets[i]; block < end; block++ {
			for k, v := range values[block*height*width:][:height*width] {
				if err := t.add(float64(i*height+k/width), float64(c.indices[block])*float64(width)+float64(k%width), v); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// coordinates reads a row and a column for each value: as two members, or as the
// halves of one.
func (t *triplets[T]) coordinates(z npz, values []T) (err error) {
	n := len(values)
	t.values = values
	if slices.Contains(z.names, "coords") {
		both, err := z.indices("coords")
		if err != nil {
			return err
		}
		if len(both) == n { // one dimension
			both = append(make([]int32, n), both...)
		}
		t.row, t.column = both[:len(both)/2], both[len(both)/2:]
	} else {
		t.row, err = z.indices("row")
		if err != nil {
			return err
		}
		t.column, err = z.indices("col")
		if err != nil {
			return err
		}
	}
	if len(t.row) != n || len(t.column) != n {
		return errSparseSizes
	}
	return nil
}

// diagonals reads rows that each hold a diagonal, indexed by column.
func (t *triplets[T]) diagonals(z npz, values vec.Matrix[T]) error {
	offsets, err := z.numbers("offsets")
	if err != nil {
		return err
	}
	if len(offsets) != values.Rows {
		return errSparseSizes
	}
	for k, offset := range offsets {
		for j, v := range values.Row(k) {
			_ = t.add(float64(j)-offset, float64(j), v) // what lies outside is padding
		}
	}
	return nil
}
