package matfile_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/matfile"
	"github.com/thresh/thresh/vec"
)

func readsAlike[T vec.Float](t *testing.T, path string) {
	dense, err := matfile.Read[T](path)
	w, packedErr := matfile.ReadPacked[T](path)
	if rows, cols := w.Dims(); err != nil || packedErr != nil || rows != dense.Rows || cols != dense.Cols || !slices.Equal(w.Dense().Data, dense.Data) {
		t.Errorf("%s differs: %v, %v", path, err, packedErr)
	}
}

func TestReadPackedAgreesWithRead(t *testing.T) {
	for _, path := range []string{
		"testdata/lenet300.safetensors:fc1.weight", "testdata/lenet300.safetensors:fc1.bias",
		"../testdata/tiny.safetensors:conv.weight", "../testdata/tiny.safetensors:fc.weight", "../testdata/example.csv",
	} {
		readsAlike[float32](t, path)
		readsAlike[float64](t, path)
	}
}

func TestReleasedPackedFileOpens(t *testing.T) {
	for name, sign := range map[string]float64{"plain": 1, "masked": -1} {
		w, err := matfile.ReadPacked[float64]("../testdata/released/packed.safetensors:" + name + ".weight")
		if err != nil {
			t.Fatal(err)
		}
		want := make([]float64, 128*128)
		for i := 0; i < len(want); i += 31 {
			want[i] = sign * float64(i%128)
		}
		if !slices.Equal(w.Dense().Data, want) {
			t.Errorf("%s has changed", name)
		}
	}
}

func TestReadPackedRefuses(t *testing.T) {
	content, _ := os.ReadFile("testdata/lenet300.safetensors")
	content[len(content)/2] ^= 1
	damaged := filepath.Join(t.TempDir(), "damaged.safetensors")
	if err := os.WriteFile(damaged, content, 0o666); err != nil {
		t.Fatal(err)
	}
	for path, phrase := range map[string]string{
		damaged + ":fc1.weight": "damaged", "testdata/lenet300.safetensors": "fc1.weight",
		"testdata/lenet300.safetensors:fc9": "fc9", "testdata/absent:w": "absent",
	} {
		if _, err := matfile.ReadPacked[float32](path); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("%s: %v", path, err)
		}
	}
}
