package pruning

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/internal/test/testenv"
)

// layerWith returns a tensor of finite floats, with those shares of +0 and of −0.
func layerWith(name string, d safetensors.DType, zeros, negative float64, shape ...int) safetensors.Value {
	r, size := testenv.Random(uint64(len(name))), d.Bits()/8
	data := make([]byte, int(safetensors.Tensor{Shape: shape}.Len())*size)
	for i := 0; i < len(data); i += size {
		switch u := r.Float64(); {
		case u < negative:
			data[i+size-1] = 0x80
		case u >= negative+zeros:
			copy(data[i:i+size], binary.LittleEndian.AppendUint64(nil, r.Uint64()))
			data[i+size-1] = data[i+size-1]&0x83 | 0x38
		}
	}
	return safetensors.Value{Name: name, DType: d, Shape: shape, Data: data}
}

var toPack = []safetensors.Value{
	layerWith("double", safetensors.F64, 0.8, 0, 131, 257),
	layerWith("single", safetensors.F32, 0.9, 0.0001, 300, 515),
	layerWith("masked", safetensors.F32, 0.45, 0.45, 70, 33, 3, 3),
	layerWith("blank", safetensors.F32, 1, 0, 64, 64),
	layerWith("full", safetensors.F32, 0.02, 0, 100, 100),
	layerWith("tiny", safetensors.F32, 0.9, 0, 4, 4),
	layerWith("bias", safetensors.F32, 0.9, 0, 5000),
	layerWith("empty", safetensors.F32, 0, 0, 0, 7),
	layerWith("half", safetensors.F16, 0.5, 0, 333, 999),
	layerWith("brain", safetensors.BF16, 0.3, 0.3, 401, 401),
	layerWith("bytes", safetensors.U8, 0.9, 0, 50, 50),
}

func encoded(t *testing.T, values []safetensors.Value) string {
	var file bytes.Buffer
	if err := safetensors.Write(&file, values, map[string]string{"format": "pt"}); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

func contentOf(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

type packJSON struct {
	Bytes       int
	PackedBytes int `json:"packed_bytes"`
	Layers      []struct {
		Name        string
		PackedBytes float64 `json:"packed_bytes"`
	}
}

func TestPackThenUnpackGivesTheSameFile(t *testing.T) {
	dense := encoded(t, toPack)
	in, packed, out := clitest.TempFile(t, "in.safetensors", dense), clitest.TempPath(t, "packed.safetensors"), clitest.TempPath(t, "out.safetensors")
	testenv.EachSet(t, func(t *testing.T) {
		var there, back packJSON
		thresh.Run(t, "pack", in, "-o", packed, "--json").Decode(&there)
		thresh.Run(t, "unpack", packed, "-o", out, "--json").Decode(&back)
		if contentOf(t, out) != dense || !reflect.DeepEqual(there, back) {
			t.Fatalf("the file has changed: %+v, %+v", there, back)
		}
		// The bytes for each weight: its share of the non-zeros, and its bits.
		want := map[string][2]float64{
			"double": {131 * 257, 0.2*8 + 0.125}, "single": {300 * 515, 0.1*4 + 0.125}, "masked": {70 * 297, 0.1*4 + 0.25},
			"blank": {4096, 0.125}, "half": {333 * 999, 0.5*2 + 0.125}, "brain": {401 * 401, 0.4*2 + 0.25},
		}
		for _, l := range there.Layers {
			if ratio := l.PackedBytes / want[l.Name][0] / want[l.Name][1]; !(ratio > 0.95 && ratio < 1.05) {
				t.Errorf("%s takes %.2f times the bytes that it should", l.Name, ratio)
			}
		}
		if header := len(contentOf(t, packed)) - there.PackedBytes; len(there.Layers) != len(want) || header < 0 || header > 3000 {
			t.Errorf("%+v, and a header of %d bytes", there, header)
		}
	})
	if again := thresh.RunStdin(t, contentOf(t, packed), "pack", "-", "-o", "-").OK().Stdout; again != contentOf(t, packed) {
		t.Error("packing twice, in a pipe, changes the file")
	}
	thresh.Run(t, "unpack", packed, "-o", packed).OK()
	if contentOf(t, packed) != dense {
		t.Error("unpacking in place changes the file")
	}
}

func TestOtherCommandsReadPackedFiles(t *testing.T) {
	in, packed := clitest.TempFile(t, "in.safetensors", encoded(t, toPack)), clitest.TempPath(t, "packed.safetensors")
	thresh.Run(t, "pack", in, "-o", packed).OK()
	for _, call := range []string{"measure %s", "measure %s:half", "prune %s --zeros 0.95 -o -"} {
		words := func(path string) []string { return strings.Fields(fmt.Sprintf(call, path)) }
		if want := thresh.Run(t, words(in)...).OK().Stdout; want == "" || thresh.Run(t, words(packed)...).OK().Stdout != want {
			t.Errorf("%q differs", call)
		}
	}
}

func TestPackAModelFolder(t *testing.T) {
	weightMap := ""
	for i, v := range toPack {
		weightMap += fmt.Sprintf(`,"%s":"%d.safetensors"`, v.Name, min(i/4, 1))
	}
	files := map[string]string{
		"0.safetensors": encoded(t, toPack[:4]), "1.safetensors": encoded(t, toPack[4:]), "config.json": "{}",
		"model.safetensors.index.json": `{"weight_map":{` + weightMap[1:] + `}}`,
	}
	in, packed, out := t.TempDir(), clitest.TempPath(t, "packed"), clitest.TempPath(t, "out")
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(in, name), []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	thresh.Run(t, "pack", in, "-o", packed).OK()
	thresh.Run(t, "unpack", packed, "-o", out).OK()
	for name := range files {
		if shrunk := len(contentOf(t, filepath.Join(packed, name))) < len(files[name]); contentOf(t, filepath.Join(out, name)) != files[name] || shrunk != (name[1] == '.') {
			t.Errorf("%s has changed, or was packed wrongly", name)
		}
	}
	if thresh.Run(t, "unpack", packed, "-o", "-").OK().Stdout != encoded(t, toPack) {
		t.Error("the merged shards differ")
	}
}

func TestDamageWritesNothing(t *testing.T) {
	packed := []byte(thresh.RunStdin(t, encoded(t, toPack[:2]), "pack", "-", "-o", "-").OK().Stdout)
	out := clitest.TempFile(t, "out.safetensors", "old")
	packed[len(packed)-100] ^= 4
	in := clitest.TempFile(t, "in.safetensors", string(packed))
	thresh.Run(t, "unpack", in, "-o", out).Fails(1, "in.safetensors", `"single" is damaged`, "the bitmap marks")
	thresh.Run(t, "pack", in, "-o", out).Fails(1, "damaged")
	thresh.Run(t, "measure", in).Fails(1, "damaged")
	thresh.Run(t, "pack", in, "-o", "out.pt").Fails(2, ".safetensors")
	clitest.ExpectAlone(t, out, "old")
}
