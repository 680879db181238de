package checkpoint

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// isModelFolder reports whether dir or its parts have weights, usable or not.
func isModelFolder(dir string) bool {
	entries, _ := os.ReadDir(dir)
	if name, _ := configuredWeights(dir); name != "" || slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return isWeights(e.Name()) }) {
		return true
	}
	return slices.ContainsFunc(partsOf(dir), func(p Part) bool {
		// A folder of data may have numbered subfolders too, with .h5 or .bin files.
		return !numberedModule.MatchString(p.Folder) || foldersWith(dir, p.Folder, isSafetensors) != nil
	})
}

// weightsIn returns the name, within a model folder, of the safetensors file or the
// index that a loader would read.
func weightsIn(dir string) (string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", inFile(dir, err)
	}
	if name, err := configuredWeights(dir); name != "" || err != nil {
		return name, err
	}
	found := checkpointsAmong(dir, entries)
	if len(found) == 1 {
		return found[0], nil
	}
	if len(found) > 1 {
		return "", fmt.Errorf("%s: this folder holds several checkpoints; name one of %s%s", dir, strings.Join(found, ", "), subfolderHint(dir))
	}
	if i := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return isWeights(e.Name()) }); i >= 0 {
		return "", fmt.Errorf("%s: this folder has %s but no safetensors file; load the model in Python and call save_pretrained%s", dir, entries[i].Name(), subfolderHint(dir))
	}
	return "", fmt.Errorf("%s: this folder holds no safetensors file%s", dir, subfolderHint(dir))
}

// configuredWeights returns the file that a folder's config.json tells transformers
// to read in place of any other, or "".
func configuredWeights(dir string) (string, error) {
	var config struct {
		Weights any `json:"transformers_weights"`
	}
	path := filepath.Join(dir, "config.json")
	if !readJSON(path, &config) || config.Weights == nil {
		return "", nil
	}
	name, ok := config.Weights.(string)
	switch {
	case !ok:
		return "", fmt.Errorf("%s: transformers_weights is %v, which is not a file's name", path, config.Weights)
	case !filepath.IsLocal(name):
		return "", fmt.Errorf("%s: transformers_weights names %q, which lies outside the folder", path, name)
	case !isSafetensors(name):
		return "", fmt.Errorf("%s: transformers_weights names %q, which is no safetensors file or index", path, name)
	}
	if info, err := os.Stat(filepath.Join(dir, name)); err != nil || !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s: transformers_weights names %q, but the folder has no such file", path, name)
	}
	return filepath.Clean(name), nil
}

// readJSON reports whether path is a file that decodes into v. One that does not
// is no loader's, and says nothing about the weights.
func readJSON(path string, v any) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxIndex {
		return false
	}
	text, err := os.ReadFile(path)
	return err == nil && json.Unmarshal(pythonsNumbers.ReplaceAll(text, []byte("${1}0")), v) == nil
}

// pythonsNumbers matches the values that Python writes to JSON files, and JSON lacks.
var pythonsNumbers = regexp.MustCompile(`([:,\[]\s*)(?:-?Infinity|NaN)\b`)

// checkpointsAmong returns those of a folder's entries that have the best claim to
// be its checkpoint.
func checkpointsAmong(dir string, entries []fs.DirEntry) []string {
	// In the order in which transformers looks, and then any other name.
	for _, pattern := range []string{"model.safetensors", "model.safetensors.index.json", "*.safetensors.index.json", "*.safetensors*"} {
		var found []string
		for _, e := range entries {
			if ok, _ := match(pattern, e.Name()); ok && isSafetensors(e.Name()) && !holdsMasks(filepath.Join(dir, e.Name())) {
				found = append(found, e.Name())
			}
		}
		if found != nil {
			return withoutVariants(withoutShards(dir, found))
		}
	}
	return nil
}

// withoutShards drops the names that an index among them lists.
func withoutShards(dir string, names []string) []string {
	shards := map[string]bool{}
	for _, name := range names {
		var index struct {
			WeightMap map[string]string `json:"weight_map"`
		}
		if len(names) > 1 && IsIndex(name) && readJSON(filepath.Join(dir, name), &index) {
			for _, shard := range index.WeightMap {
				shards[shard] = true
			}
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return shards[name] && !IsIndex(name) })
}

// withoutVariants drops NAME.VARIANT.safetensors, in one file or in shards, if
// NAME.safetensors is there: a loader reads a variant only when asked to.
func withoutVariants(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		stem := strings.TrimSuffix(unsharded(name), ".safetensors")
		variant := filepath.Ext(stem)
		return variant != "" && slices.Contains(names, strings.TrimSuffix(stem, variant)+".safetensors")
	})
}

func holdsMasks(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || IsIndex(path) {
		return false
	}
	c, err := Open(path)
	if err != nil {
		return false
	}
	defer c.Close()
	return c.shards[0].Metadata[contentKey] == masksMetadata[contentKey]
}

// indexSuffix captures the format and the variant at the end of an index's name.
var indexSuffix = regexp.MustCompile(`(\.\w+)\.index(\.[^./\\]+)?\.json$`)

// unsharded returns the name that an index's weights would have as one file:
// model.fp16.safetensors for model.safetensors.index.fp16.json. Other names stay.
func unsharded(name string) string { return indexSuffix.ReplaceAllString(name, "$2$1") }

// isSafetensors reports whether a file is named as a safetensors file is, or an index of some.
func isSafetensors(name string) bool { return filepath.Ext(unsharded(name)) == ".safetensors" }

var weightFormats = []string{".safetensors", ".bin", ".pt", ".pth", ".ckpt", ".h5", ".msgpack", ".ot", ".onnx", ".onnx_data", ".gguf", ".tflite", ".mlmodel"}

// isWeights reports whether a file is named as weights are, or their index.
func isWeights(name string) bool {
	return slices.Contains(weightFormats, filepath.Ext(unsharded(strings.ToLower(name))))
}
