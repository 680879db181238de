//go:build unix

package checkpoint

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// folderOf makes a folder with the given files. The text "weights" stands for a checkpoint.
func folderOf(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, text := range files {
		if text == "weights" {
			text = string(content(t, save(t, temp(t), shardValues...)))
		}
		writeFile(t, filepath.Join(dir, name), text)
	}
	return dir
}

// prunedFolder cuts a folder's checkpoint by half, and checks the names of the new files.
func prunedFolder(t *testing.T, dir string, want ...string) (report *Report, out string) {
	t.Helper()
	out = filepath.Join(t.TempDir(), "sparse")
	report, err := run(t, dir, Options{Method: Cut, Target: 0.5, Output: out})
	must(t, err)
	if names := slices.Sorted(maps.Keys(tree(t, out))); !slices.Equal(names, want) || zerosIn(loadAll(t, out).floats["a"]) != 30 {
		t.Errorf("the folder has %q for %q, or the wrong weights", names, want)
	}
	if !Recognize(dir) {
		t.Error("the folder is not recognized")
	}
	return report, out
}

func TestTheIndexOfAVariant(t *testing.T) {
	const variant = "model.safetensors.index.fp16.json"
	index, _ := sharded(t)
	dir := folderOf(t, map[string]string{"pytorch_model.bin.index.fp16.json": "{}"})
	_, err := run(t, index, Options{Method: Cut, Output: filepath.Join(dir, variant)})
	must(t, err)
	shards, _ := filepath.Glob(filepath.Join(dir, "model.fp16-0000?-of-0000?.safetensors"))
	var want []string
	for _, path := range shards {
		want = append(want, filepath.Base(path))
	}
	_, out := prunedFolder(t, dir, append(want, variant)...)

	save(t, filepath.Join(out, "model.fp16.safetensors"), shardValues...)
	if _, err := run(t, dir, Options{Target: 0.9, Output: out}); !errors.Is(err, ErrRequest) {
		t.Errorf("an old file may hide the shards: error %v", err)
	}
	other := save(t, filepath.Join(dir, "model.bf16.safetensors"), shardValues...)
	if _, err := Open(dir); err == nil || !strings.HasSuffix(err.Error(), "one of model.bf16.safetensors, "+variant) {
		t.Errorf("two variants: error %v", err)
	}
	// The plain weights come first, and no index is copied without its shards.
	must(t, os.Rename(other, filepath.Join(dir, "model.safetensors")))
	prunedFolder(t, dir, "model.safetensors")
	prunedFolder(t, folderOf(t, map[string]string{"unet.safetensors": "weights", "unet.fp16.safetensors": "weights"}), "unet.safetensors")
}

func TestTheConfigurationNamesTheWeights(t *testing.T) {
	config := func(value string) string { return `{"transformers_weights": ` + value + `}` }
	for _, name := range []string{"other.safetensors", "sub/other.safetensors"} {
		prunedFolder(t, folderOf(t, map[string]string{"config.json": config(`"` + name + `"`), name: "weights"}), "config.json", name)
		dir := folderOf(t, map[string]string{"config.json": config(`"` + name + `"`), name: "weights", "model.safetensors": "weights"})
		if report, _ := prunedFolder(t, dir, "config.json", name); !slices.Equal(report.LeftOut, []string{"model.safetensors"}) {
			t.Errorf("left out %q", report.LeftOut)
		}
	}
	index, dir := sharded(t)
	must(t, os.Rename(index, filepath.Join(dir, "other.safetensors.index.json")))
	writeFile(t, filepath.Join(dir, "config.json"), config(`"other.safetensors.index.json"`))
	want := entries(t, dir)
	save(t, filepath.Join(dir, "model.safetensors"), shardValues...)
	prunedFolder(t, dir, want...)

	dir = folderOf(t, map[string]string{"config.json": config(`"x.safetensors", "limit": [0, Infinity]`), "x.safetensors": "weights", "model.safetensors": "weights"})
	prunedFolder(t, dir, "config.json", "x.safetensors")
	for _, text := range []string{config("null"), "not JSON"} {
		prunedFolder(t, folderOf(t, map[string]string{"config.json": text, "model.safetensors": "weights"}), "config.json", "model.safetensors")
	}
	for value, phrase := range map[string]string{`"gone.safetensors"`: "no such file", `"../model.safetensors"`: "outside", `"adapter_model.bin"`: "no safetensors file", "3": "not a file's name"} {
		_, err := Open(folderOf(t, map[string]string{"config.json": config(value), "model.safetensors": "weights"}))
		if err == nil || !strings.Contains(err.Error(), "config.json: transformers_weights") || !strings.Contains(err.Error(), phrase) {
			t.Errorf("%s: error %v", value, err)
		}
	}
}
