package arrayfile

import (
	"fmt"
	"math"
	"os"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/internal/packed"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

// LoadPacked is Load for a packed matrix. One that the file has packed is never made dense.
func LoadPacked[T vec.Float](spec string) (w vec.Packed[T], err error) {
	path, _ := Split(spec)
	if info, statErr := os.Stat(path); statErr == nil && info.Mode().IsRegular() { // which can be read twice
		found := false
		use := func(f *safetensors.File, t safetensors.Tensor) (err error) {
			if _, found = f.StoredSize(t); found {
				w, err = fromBitmap[T](f, t)
			}
			return err
		}
		err = withSource(spec, nil, func(s *source, name string, _ table.Options) error {
			switch {
			case jsonObject.Match(s.head()):
				return withIndexed(s, path, name, use)
			case safetensors.Sniff(s.head()):
				return withTensor(s, name, use)
			}
			return nil
		})
		if found {
			return w, err
		}
	}
	m, err := Load[T](spec)
	return vec.Pack(m), err
}

func fromBitmap[T vec.Float](f *safetensors.File, t safetensors.Tensor) (w vec.Packed[T], err error) {
	parts, err := f.Parts(t)
	if err != nil {
		return w, err
	}
	kind := t.DType.Type()
	count := len(parts.Values) / kind.Size()
	if err := memory.Check("the matrix", float64(count)*float64(2*kernel.Size[T]()+1)); err != nil {
		return w, err
	}
	values := make([]T, count)
	dtype.Decode(values, parts.Values, kind)
	for i, v := range values {
		if kind == dtype.Float64 && math.IsInf(float64(v), 0) {
			var exact [1]float64
			if dtype.Decode(exact[:], parts.Values[8*i:][:8], kind); kernel.IsFinite(exact[0]) {
				return w, fmt.Errorf("%v is too large for float32", exact[0])
			}
		}
	}
	set, _ := parts.Bitmaps(t)
	var m packed.Matrix[T]
	form := packed.Form{Rows: t.Shape[0], Cols: int(t.Len()) / t.Shape[0]}
	m.Layout, m.Values = packed.Lay(form, set, values, packed.VectorBytes(active.Fused[T]()))
	return vec.Packed[T](packed.Seal(&m)), nil
}
