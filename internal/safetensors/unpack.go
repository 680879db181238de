package safetensors

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"slices"
	"sort"
	"sync"

	"github.com/thresh/thresh/internal/bitmap"
	"github.com/thresh/thresh/internal/memory"
)

// unpacked returns the dense file that f was made from: f itself, if nothing is packed.
func (f *File) unpacked() (*File, error) {
	shapes, err := f.packedShapes()
	if err != nil {
		return nil, err
	}
	if shapes == nil {
		return f, nil
	}
	byName := map[string]Tensor{}
	for _, t := range f.Tensors {
		byName[t.Name] = t
	}
	dense := &File{Metadata: maps.Clone(f.Metadata), packed: map[string]*packedTensor{}}
	for _, name := range slices.Sorted(maps.Keys(shapes)) {
		p := &packedTensor{file: f, values: byName[name], bitmap: byName[name+bitmapSuffix], checksum: byName[name+checksumSuffix]}
		p.dense = Tensor{Name: name, DType: p.values.DType, Shape: shapes[name]}
		if err := p.checkHeader(); err != nil {
			return nil, damageTo(name, err)
		}
		p.index = sync.OnceValues(p.readIndex)
		dense.packed[name] = p
		delete(byName, p.bitmap.Name)
		delete(byName, p.checksum.Name)
	}
	view := &denseView{dense: dense}
	for _, t := range f.Tensors {
		switch p, left := dense.packed[t.Name], byName[t.Name].DType != ""; {
		case p != nil:
			dense.Tensors, view.sources = append(dense.Tensors, p.dense), append(view.sources, p)
		case left && isPart(t.Name):
			return nil, fmt.Errorf("damaged: tensor %q is part of a packed layer that the metadata does not list", t.Name)
		case left:
			dense.Tensors, view.sources = append(dense.Tensors, t), append(view.sources, f.Section(t))
		}
	}
	delete(dense.Metadata, packedKey)
	if delete(dense.Metadata, packedVersionKey); len(dense.Metadata) == 0 {
		dense.Metadata = nil
	}
	var header bytes.Buffer
	err = WriteHeader(&header, dense.Tensors, dense.Metadata)
	dense.Header, dense.r = header.Bytes(), view
	return dense, err
}

// packedShapes returns nil if the file shows no sign of packing.
func (f *File) packedShapes() (map[string][]int, error) {
	text, listed := f.Metadata[packedKey]
	version, versioned := f.Metadata[packedVersionKey]
	shapes := map[string][]int{}
	switch {
	case !listed && !versioned && !slices.ContainsFunc(f.Tensors, func(t Tensor) bool { return isPart(t.Name) }):
		return nil, nil
	case versioned && version != packedVersion:
		return nil, fmt.Errorf("the packed layers have version %q, and this thresh reads version %s", version, packedVersion)
	case !versioned || json.Unmarshal([]byte(text), &shapes) != nil || shapes == nil:
		return nil, errors.New("damaged: the metadata does not give the version and the shapes of the packed layers")
	}
	return shapes, nil
}

func damageTo(name string, err error) error {
	return fmt.Errorf("the packed tensor %q is damaged: %w", name, err)
}

// StoredSize returns the bytes that t takes in the file, and whether it is packed.
func (f *File) StoredSize(t Tensor) (size int64, packed bool) {
	if p := f.packed[t.Name]; p != nil {
		return p.values.Size + p.bitmap.Size + p.checksum.Size, true
	}
	return t.Size, false
}

// Parts reads and checks the parts of a tensor that is packed.
func (f *File) Parts(t Tensor) (Parts, error) {
	p := f.packed[t.Name]
	parts, err := p.read(true)
	if err != nil {
		return parts, err
	}
	if err := parts.Check(t); err != nil {
		return parts, damageTo(t.Name, err)
	}
	return parts, nil
}

// denseView is the bytes of the tensors of a dense file.
type denseView struct {
	dense   *File
	sources []io.ReaderAt // for each tensor
}

// ReadAt reads within one tensor.
func (v *denseView) ReadAt(b []byte, offset int64) (int, error) {
	all := v.dense.Tensors
	i := sort.Search(len(all), func(i int) bool { return all[i].Offset+all[i].Size > offset })
	if len(b) == 0 {
		return 0, nil
	}
	if i == len(all) || offset < all[i].Offset || offset+int64(len(b)) > all[i].Offset+all[i].Size {
		return 0, io.EOF
	}
	return v.sources[i].ReadAt(b, offset-all[i].Offset)
}

// packedTensor reads as its dense bytes. The first read checks all of it.
type packedTensor struct {
	file                            *File
	dense, values, bitmap, checksum Tensor
	// index gives the number of values before each run of weights, and after the last.
	index func() ([]int64, error)
}

// runWeights is the fewest weights that are expanded at a time.
const runWeights = 1 << 12

func (p *packedTensor) checkHeader() error {
	switch rows := p.bitmap.Shape; {
	case p.values.DType == "" || p.bitmap.DType != U8 || p.checksum.DType != U8:
		return errors.New("it lacks its values, its bitmap or its checksum")
	case !p.dense.Packable() || len(p.values.Shape) != 1:
		return fmt.Errorf("values of type %s and shape %v make no layer of shape %v", p.values.DType, p.values.Shape, p.dense.Shape)
	case len(rows) != 2 || rows[0] < 1 || rows[0] > 2 || int64(rows[1]) != p.dense.bitmapBytes():
		return fmt.Errorf("a bitmap of shape %v does not fit a layer of shape %v", rows, p.dense.Shape)
	}
	return nil
}

// read returns the parts: with the values, or without.
func (p *packedTensor) read(withValues bool) (parts Parts, err error) {
	stored := []Tensor{p.bitmap, p.checksum, p.values}
	for i, dst := range []*[]byte{&parts.Bitmap, &parts.Checksum, &parts.Values} {
		if dst == &parts.Values && !withValues {
			break
		}
		if err := memory.Check(fmt.Sprintf("tensor %q", stored[i].Name), float64(stored[i].Size)); err != nil {
			return parts, err
		}
		*dst = make([]byte, stored[i].Size)
		if err := p.readPart(*dst, stored[i], 0); err != nil {
			return parts, err
		}
	}
	return parts, nil
}

func (p *packedTensor) readPart(b []byte, part Tensor, offset int64) error {
	if n, err := p.file.ReadAt(b, part.Offset+offset); n < len(b) {
		return err
	}
	return nil
}

func (p *packedTensor) readIndex() ([]int64, error) {
	parts, err := p.read(false)
	if err != nil {
		return nil, err
	}
	buffers := expansions.Get().(*expansion)
	defer expansions.Put(buffers)
	var crc uint32
	err = pieces(p.values, p.file.Section(p.values), buffers.values[:], func(piece []byte) error {
		crc = crc32.Update(crc, crc32.IEEETable, piece)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := parts.check(p.dense, p.values.Len(), crc); err != nil {
		return nil, damageTo(p.dense.Name, err)
	}
	set, _ := parts.Bitmaps(p.dense)
	index := []int64{0}
	for run := range slices.Chunk(set, runWeights/8) {
		index = append(index, index[len(index)-1]+int64(bitmap.Ones(run)))
	}
	return index, nil
}

// expansion is the memory for expanding a piece.
type expansion struct {
	dense, values [pieceBytes]byte
	set, signs    [pieceBytes / 16]byte
}

var expansions = sync.Pool{New: func() any { return new(expansion) }}

func (p *packedTensor) ReadAt(b []byte, offset int64) (n int, err error) {
	index, err := p.index()
	if err != nil {
		return 0, err
	}
	buffers := expansions.Get().(*expansion)
	defer expansions.Put(buffers)
	runBytes := int64(runWeights * p.dense.floatSize())
	for n < len(b) {
		at := offset + int64(n)
		first := at / runBytes
		end := min((offset+int64(len(b))-1)/runBytes+1, first+pieceBytes/runBytes)
		dense, err := p.expand(buffers, first*runWeights, min(end*runWeights, p.dense.Len()), index[first], index[end])
		if err != nil {
			return n, err
		}
		n += copy(b[n:], dense[at%runBytes:])
	}
	return n, nil
}

// expand returns the bytes of a range of the weights, which has that range of the values.
func (p *packedTensor) expand(e *expansion, first, end, firstValue, endValue int64) ([]byte, error) {
	size, bytes := int64(p.dense.floatSize()), (end-first+7)/8
	dense, values := e.dense[:(end-first)*size], e.values[:(endValue-firstValue)*size]
	set, signs := e.set[:bytes], e.signs[:bytes*int64(p.bitmap.Shape[0]-1)]
	if err := errors.Join(p.readPart(values, p.values, firstValue*size), p.readPart(set, p.bitmap, first/8),
		p.readPart(signs, p.bitmap, p.dense.bitmapBytes()+first/8)); err != nil {
		return nil, damageTo(p.dense.Name, ErrChanged)
	}
	if checkBitmaps(set, signs, end-first, endValue-firstValue) != nil {
		return nil, damageTo(p.dense.Name, ErrChanged)
	}
	bitmap.Expand(dense, set, signs, values, int(size))
	return dense, nil
}
