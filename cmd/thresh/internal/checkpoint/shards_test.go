package checkpoint

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/safetensors"
)

const (
	indexName = "model.safetensors.index.json"
	index     = `{"metadata": {"total_size": 9007199254740993},
 "weight_map": {"a": "one.safetensors", "bias": "one.safetensors", "b": "two.safetensors"}}`
)

var shardValues = []safetensors.Value{gaussian("a", safetensors.BF16, 6, 10), gaussian("bias", safetensors.F32, 6), gaussian("b", safetensors.F32, 4, 6)}

// sharded writes a checkpoint in two shards, and returns its index and folder.
func sharded(t *testing.T) (path, dir string) {
	dir = t.TempDir()
	save(t, filepath.Join(dir, "one.safetensors"), shardValues[:2]...)
	save(t, filepath.Join(dir, "two.safetensors"), shardValues[2])
	path = filepath.Join(dir, indexName)
	must(t, os.WriteFile(path, []byte(index), 0o666))
	return path, dir
}

func TestShardsGiveWhatOneFileGives(t *testing.T) {
	whole := Options{Target: 0.5, Method: Cut, Output: temp(t), Masks: temp(t)}
	_, err := run(t, save(t, temp(t), shardValues...), whole)
	must(t, err)
	for _, c := range []struct {
		out, result string
		sameIndex   bool
	}{
		{indexName, indexName, true},
		{"new", "new/" + indexName, true},
		{"new/" + indexName, "new/" + indexName, true},
		{"small.safetensors.index.json", "small.safetensors.index.json", false},
		{"merged.safetensors", "merged.safetensors", false},
	} {
		in, dir := sharded(t)
		original, opts, result := loadAll(t, in), whole, filepath.Join(dir, c.result)
		opts.Output, opts.Masks = filepath.Join(dir, c.out), temp(t)
		_, err := run(t, in, opts)
		must(t, err)
		switch b := content(t, result); {
		case !maps.EqualFunc(loadAll(t, result).bytes, loadAll(t, whole.Output).bytes, bytes.Equal):
			t.Errorf("%s: the tensors differ", c.out)
		case !bytes.Equal(content(t, opts.Masks), content(t, whole.Masks)):
			t.Errorf("%s: the masks differ", c.out)
		case c.sameIndex && string(b) != index, IsIndex(result) && !bytes.Contains(b, []byte("9007199254740993")):
			t.Errorf("%s: the index is %s", c.out, b)
		case result != in && !maps.EqualFunc(loadAll(t, in).bytes, original.bytes, bytes.Equal):
			t.Errorf("%s: the input has changed", c.out)
		}
	}
}

func TestFaultInTheLastShardWritesNone(t *testing.T) {
	in, dir := sharded(t)
	save(t, filepath.Join(dir, "two.safetensors"), value("b", safetensors.F32, []int{1, 2}, []float64{1, math.NaN()}))
	names, first := entries(t, dir), content(t, filepath.Join(dir, "one.safetensors"))
	for _, out := range []string{in, filepath.Join(dir, "new")} {
		_, err := run(t, in, Options{Target: 0.9, Output: out})
		if err == nil || !strings.Contains(err.Error(), "two.safetensors") {
			t.Errorf("error %v", err)
		}
		if !slices.Equal(entries(t, dir), names) || !bytes.Equal(content(t, filepath.Join(dir, "one.safetensors")), first) {
			t.Errorf("the folder has %v, or the first shard has changed", entries(t, dir))
		}
	}
}

func TestBadIndexes(t *testing.T) {
	for phrase, text := range map[string]string{
		"not the index":      index[:30],
		"no weight_map":      `{"hidden_size": 768}`,
		"three.safetensors":  strings.Replace(index, "two", "three", 1),
		"outside":            strings.Replace(index, "two", "../two", 1),
		`"c" is not in its`:  strings.Replace(index, `"b"`, `"c"`, 1),
		`tensor "a" is in b`: strings.Replace(index, "one", "./one", 1),
	} {
		in, _ := sharded(t)
		must(t, os.WriteFile(in, []byte(text), 0o666))
		if _, err := Open(in); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("the error %v lacks %q", err, phrase)
		}
	}
}

func TestOutputsThatWouldDoHarm(t *testing.T) {
	in, dir := sharded(t)
	one, names := filepath.Join(dir, "one.safetensors"), entries(t, dir)
	for _, c := range []struct{ in, out, masks string }{
		{in, one, ""},
		{in, temp(t), one},
		{in, temp(t), in},
		{one, temp(t), one},
		{one, in, ""},
		{one, filepath.Join(dir, "model.pt"), ""},
	} {
		if _, err := run(t, c.in, Options{Target: 0.9, Output: c.out, Masks: c.masks}); !errors.Is(err, ErrRequest) || !slices.Equal(entries(t, dir), names) {
			t.Errorf("%+v: error %v, and the folder has %v", c, err, entries(t, dir))
		}
	}
}
