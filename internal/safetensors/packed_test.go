package safetensors

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

// packedFile returns a file of one packed layer, and the layer's bytes.
func packedFile(t testing.TB, rows, cols int) (file, dense []byte) {
	r, x := testenv.Random(1), make([]float32, rows*cols)
	for i := range x {
		if x[i] = float32(r.NormFloat64()); r.IntN(4) > 0 {
			x[i] *= 0
		}
	}
	v := FromFloats("w", []int{rows, cols}, x)
	tensor, c := Tensor{Name: v.Name, DType: v.DType, Shape: v.Shape, Size: int64(len(v.Data))}, new(Compactor)
	var out bytes.Buffer
	p, err := c.Plan(tensor, bytes.NewReader(v.Data))
	if err != nil || WriteHeader(&out, p.Stored(), PackedMetadata(nil, []Tensor{tensor})) != nil || c.Write(&out, p, bytes.NewReader(v.Data)) != nil {
		t.Fatal("the layer was not packed")
	}
	return out.Bytes(), v.Data
}

// readAll returns the bytes of every tensor.
func readAll(file []byte) (all []byte, err error) {
	f, err := Open(bytes.NewReader(file), int64(len(file)))
	for i := 0; err == nil && i < len(f.Tensors); i++ {
		var data []byte
		data, err = io.ReadAll(f.Section(f.Tensors[i]))
		all = append(all, data...)
	}
	return all, err
}

func TestPackedTensorReadsAtAnyPlace(t *testing.T) {
	file, dense := packedFile(t, 301, 503)
	f, err := Open(bytes.NewReader(file), int64(len(file)))
	if err != nil || len(f.Tensors) != 1 || f.Metadata != nil {
		t.Fatalf("%v, %+v", err, f)
	}
	r := testenv.Random(2)
	for range 60 {
		first := r.IntN(len(dense))
		got := make([]byte, r.IntN(len(dense)-first+1)>>r.IntN(12))
		if _, err := f.Section(f.Tensors[0]).ReadAt(got, int64(first)); err != nil || !bytes.HasPrefix(dense[first:], got) {
			t.Fatalf("%d bytes at %d differ: %v", len(got), first, err)
		}
	}
}

func TestNoFlippedBitChangesAPackedTensorUnnoticed(t *testing.T) {
	file, dense := packedFile(t, 9, 13)
	for bit := range 8 * len(file) {
		flipped := slices.Clone(file)
		flipped[bit/8] ^= 1 << (bit % 8)
		if got, err := readAll(flipped); err == nil && !bytes.Equal(got, dense) {
			t.Errorf("byte %d, %q, became %q", bit/8, file[bit/8], flipped[bit/8])
		}
	}
}

func TestPackedFileOfAnotherVersionIsRefused(t *testing.T) {
	file, _ := packedFile(t, 9, 13)
	if _, err := readAll(bytes.Replace(file, []byte(`version":"1"`), []byte(`version":"2"`), 1)); err == nil || !strings.Contains(err.Error(), `version "2"`) {
		t.Error(err)
	}
}

func TestLayerThatChangesBetweenTheReadingsIsRefused(t *testing.T) {
	tensor, c := Tensor{DType: F32, Shape: []int{2, 2}, Size: 16}, new(Compactor)
	p, _ := c.Plan(tensor, bytes.NewReader(make([]byte, 16)))
	if err := c.Write(io.Discard, p, strings.NewReader("sixteen non-zero")); err != ErrChanged {
		t.Error(err)
	}
}

func FuzzPacked(f *testing.F) {
	file, _ := packedFile(f, 9, 13)
	f.Add(file)
	f.Fuzz(func(t *testing.T, file []byte) {
		if all, err := readAll(file); err == nil && len(all) > 64*len(file) {
			t.Errorf("%d bytes from %d", len(all), len(file))
		}
	})
}
