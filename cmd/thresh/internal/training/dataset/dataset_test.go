package dataset

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

func idx(shape []uint32, data ...byte) []byte {
	b := []byte{0, 0, 8, byte(len(shape))}
	for _, n := range shape {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	return append(b, data...)
}

func zipped(b []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	w.Write(b)
	w.Close()
	return out.Bytes()
}

// folder writes a small data set with some files replaced, or removed if nil.
func folder(t *testing.T, changes map[string][]byte) string {
	files := map[string][]byte{
		"train-images-idx3-ubyte":     idx([]uint32{2, 1, 2}, 0, 255, 51, 102),
		"train-images-idx3-ubyte.gz":  zipped(idx([]uint32{2, 1, 2}, 0, 255, 51, 102)),
		"train-labels.idx1-ubyte":     idx([]uint32{2}, 4, 1),
		"t10k-images-idx3-ubyte.gz":   zipped(idx([]uint32{1, 1, 2}, 255, 0)),
		"ours-test-labels-idx1-ubyte": idx([]uint32{1}, 2),
	}
	maps.Copy(files, changes)
	dir := t.TempDir()
	for name, b := range files {
		if b == nil {
			continue
		}
		if err := os.WriteFile(filepath.Join(dir, name), b, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestLoadsEverySpelling(t *testing.T) {
	train, test, err := Load(folder(t, nil))
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(train.Images.Data, []float32{0, 1, 0.2, 0.4}) || train.Classes() != 5 || train.Height != 1 || train.Width != 2 {
		t.Errorf("training set: %+v", train)
	}
	if !slices.Equal(test.Images.Data, []float32{1, 0}) || !slices.Equal(test.Labels, []int{2}) {
		t.Errorf("test set: %+v", test)
	}
	if last := train.Slice(1, 2); last.Len() != 1 || last.Labels[0] != 1 || last.Images.Row(0)[0] != 0.2 {
		t.Errorf("slice: %+v", last)
	}
}

func TestFaultsNameTheirCause(t *testing.T) {
	const images, labels = "t10k-images-idx3-ubyte.gz", "train-labels.idx1-ubyte"
	for _, c := range []struct {
		file string
		data []byte
		want string
	}{
		{images, nil, "no file t10k-images-idx3-ubyte"},
		{images, []byte{}, images + ": not an IDX file"},
		{images, zipped(idx([]uint32{1, 1, 2}, 1, 2))[:25], "truncated"},
		{images, idx([]uint32{1, 1, 2}, 1), "truncated"},
		{images, idx([]uint32{1, 1, 2}, 1, 2, 3), "more bytes follow"},
		{images, idx([]uint32{1 << 31, 1 << 31, 1 << 31}), "truncated"},
		{images, idx([]uint32{0, 1, 2}), "no image"},
		{images, idx([]uint32{1, 2}, 1, 2), "in 3 dimensions"},
		{images, idx([]uint32{1, 2, 1}, 1, 2), "the test images 2×1"},
		{images, []byte("<html>404 Not Found</html>"), "an IDX file"},
		{labels, idx([]uint32{1}, 0), "1 labels for the 2 images"},
		{"other-train-labels-idx1-ubyte", idx([]uint32{2}, 0, 0), "keep one data set"},
	} {
		if _, _, err := Load(folder(t, map[string][]byte{c.file: c.data})); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestMNIST(t *testing.T) {
	test, err := LoadTest(testenv.Data(t, "mnist"))
	if err != nil {
		t.Fatal(err)
	}
	if test.Len() != 10000 || test.Images.Cols != 784 || test.Classes() != 10 || !slices.Equal(test.Labels[:4], []int{7, 2, 1, 0}) {
		t.Errorf("%d images of %d pixels, labels %v", test.Len(), test.Images.Cols, test.Labels[:4])
	}
}
