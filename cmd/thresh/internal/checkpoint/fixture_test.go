package checkpoint

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/half"
	"github.com/thresh/thresh/internal/safetensors"
)

var layerTypes = []safetensors.DType{safetensors.F64, safetensors.F32, safetensors.F16, safetensors.BF16}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// value returns x as a tensor of the given type.
func value(name string, d safetensors.DType, shape []int, x []float64) safetensors.Value {
	if d == safetensors.F64 {
		return safetensors.FromFloats(name, shape, x)
	}
	singles := make([]float32, len(x))
	for i, v := range x {
		singles[i] = float32(v)
	}
	format, isHalf := tensor{Tensor: safetensors.Tensor{DType: d}}.half()
	if !isHalf {
		return safetensors.FromFloats(name, shape, singles)
	}
	halves := make([]uint16, len(x))
	half.Narrow(halves, singles, format)
	data, _ := binary.Append(nil, binary.LittleEndian, halves)
	return safetensors.Value{Name: name, DType: d, Shape: shape, Data: data}
}

// gaussian returns a tensor whose entries depend on its size alone.
func gaussian(name string, d safetensors.DType, shape ...int) safetensors.Value {
	x := make([]float64, safetensors.Tensor{Shape: shape}.Len())
	r := rand.New(rand.NewPCG(1, uint64(len(x))))
	for i := range x {
		x[i] = 0.02 * r.NormFloat64()
	}
	return value(name, d, shape, x)
}

func save(t *testing.T, path string, values ...safetensors.Value) string {
	t.Helper()
	var b bytes.Buffer
	must(t, safetensors.Write(&b, values, map[string]string{"format": "pt"}))
	must(t, os.WriteFile(path, b.Bytes(), 0o666))
	return path
}

func temp(t *testing.T) string { return filepath.Join(t.TempDir(), "model.safetensors") }

func content(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	must(t, err)
	return b
}

// run prunes in and commits the outputs.
func run(t *testing.T, in string, opts Options) (*Report, error) {
	c, err := Open(in)
	if err != nil {
		return nil, err
	}
	var files atomicfile.Group
	report, err := c.Prune(t.Context(), &files, opts)
	c.Close()
	if err != nil {
		return nil, err
	}
	return report, files.Commit()
}

// contents is a whole checkpoint by tensor name, decoded without the kernels.
type contents struct {
	bytes  map[string][]byte
	floats map[string][]float64
}

func loadAll(t *testing.T, path string) contents {
	t.Helper()
	c, err := Open(path)
	must(t, err)
	defer c.Close()
	all := contents{map[string][]byte{}, map[string][]float64{}}
	for _, x := range c.tensors() {
		all.bytes[x.Name] = make([]byte, x.Size)
		must(t, x.readAt(all.bytes[x.Name], 0))
		all.floats[x.Name], err = safetensors.Floats[float64](x.shard.File, x.Tensor)
		must(t, err)
	}
	return all
}

func entries(t *testing.T, dir string) (names []string) {
	t.Helper()
	list, err := os.ReadDir(dir)
	must(t, err)
	for _, e := range list {
		names = append(names, e.Name())
	}
	return names
}
