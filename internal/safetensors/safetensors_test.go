package safetensors

import (
	"bytes"
	"encoding/binary"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

func open(b []byte) (*File, error) { return Open(bytes.NewReader(b), int64(len(b))) }

func fileOf(header string, size int) []byte {
	return slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), []byte(header), make([]byte, size))
}

// rejoined returns the header and the tensors of f, one after another.
func rejoined(f *File) []byte {
	b := bytes.NewBuffer(slices.Clone(f.Header))
	for _, t := range f.Tensors {
		io.Copy(b, f.Section(t))
	}
	return b.Bytes()
}

func TestWrittenFileReadsBack(t *testing.T) {
	values := []Value{FromFloats("z", []int{1, 2}, []float64{1, -2}), FromFloats("scalar", nil, []float32{3}), {"empty", U8, []int{0, 4}, nil}, {"a", Bool, []int{2}, []byte{1, 0}}}
	metadata := map[string]string{"version": "1", `"`: "é"}
	var b bytes.Buffer
	if err := Write(&b, values, metadata); err != nil {
		t.Fatal(err)
	}
	f, err := open(b.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	if len(f.Header)%8 != 0 || !maps.Equal(f.Metadata, metadata) {
		t.Errorf("the header is %q", f.Header)
	}
	for i, want := range [][]float32{{1, -2}, {3}, {}, {1, 0}} {
		got, err := Floats[float32](f, f.Tensors[i])
		if err != nil || f.Tensors[i].Name != values[i].Name || !slices.Equal(f.Tensors[i].Shape, values[i].Shape) || !slices.Equal(got, want) {
			t.Errorf("tensor %d is %v with %v (%v)", i, f.Tensors[i], got, err)
		}
	}
	if Write(io.Discard, append(values, values[0]), nil) == nil || Write(io.Discard, []Value{{"x", F32, []int{2}, nil}}, nil) == nil {
		t.Error("a repeated name or a wrong size was written")
	}
}

func tensor(name, shape, offsets string) string {
	return `"` + name + `":{"dtype":"F32","shape":[` + shape + `],"data_offsets":[` + offsets + `]}`
}

var damaged = []struct {
	b    []byte
	want string
}{
	{nil, "truncated"},
	{[]byte("1,2,3\n4,5,6\n"), "not a safetensors file"},
	{[]byte("\x80\x02\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19."), "pickle"},
	{[]byte("PK\x03\x04 archive/data.pkl"), "pickle"},
	{[]byte("\xff\xff\xff\xff\xff\xff\xff\xff{}"), "allows"},
	{[]byte("\xff\xff\x00\x00\x00\x00\x00\x00{}"), "truncated"},
	{fileOf(`{"a":`, 0), "not valid JSON"},
	{fileOf(`{"a":3}`, 0), "needs a dtype"},
	{fileOf(`{"__metadata__":{"a":1}}`, 0), "metadata"},
	{fileOf("{"+tensor("a", "2", "0,8")+"}", 7), "outside"},
	{fileOf("{"+tensor("a", "2", "0,8")+"}", 9), "no tensor"},
	{fileOf("{"+tensor("a", "1", "4,8")+"}", 8), "no tensor"},
	{fileOf("{"+tensor("a", "3", "0,8")+"}", 8), "does not fit"},
	{fileOf("{"+tensor("a", "-1,-2", "0,8")+"}", 8), "does not fit"},
	{fileOf("{"+tensor("a", "1073741824,1073741824,16", "0,0")+"}", 0), "does not fit"},
	{fileOf("{"+tensor("a", "2", "8,0")+"}", 8), "impossible"},
	{fileOf("{"+tensor("a", "2", "0,8")+","+tensor("b", "1", "4,8")+"}", 8), "overlap"},
	{fileOf("{"+tensor("a", "1", "0,4")+","+tensor("a", "1", "4,8")+"}", 8), "twice"},
}

func TestDamagedFiles(t *testing.T) {
	for _, c := range damaged {
		if _, err := open(c.b); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: %v; want %q", c.b, err, c.want)
		}
	}
}

func TestFilesOfOtherPrograms(t *testing.T) {
	list, err := os.ReadFile(testenv.Data(t, "formats/safetensors/expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Split(strings.TrimSpace(string(list)), "\n")[1:] {
		want := strings.Split(line, "\t")
		b, _ := os.ReadFile(testenv.Data(t, "formats/safetensors/"+want[0]))
		f, err := open(b)
		if err != nil {
			t.Fatalf("%s: %v", want[0], err)
		}
		types := map[string]bool{}
		for _, x := range f.Tensors {
			types[string(x.DType)] = true
			if _, err := Floats[float32](f, x); err != nil {
				t.Errorf("%s: %v", want[0], err)
			}
		}
		got := []string{want[0], strconv.Itoa(len(f.Tensors)), strings.Join(slices.Sorted(maps.Keys(types)), ","), map[bool]string{true: "yes", false: "no"}[f.Metadata != nil]}
		if !slices.Equal(got, want) || !bytes.Equal(rejoined(f), b) {
			t.Errorf("got %q, want %q and the same bytes", got, want)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(fileOf("{"+tensor("a", "1", "4,8")+","+tensor("b", "", "0,4")+"}", 8))
	for _, c := range damaged {
		f.Add(c.b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if file, err := open(b); err == nil && !bytes.Equal(rejoined(file), b) {
			t.Fatal("the header and the tensors do not make up the file")
		}
	})
}
