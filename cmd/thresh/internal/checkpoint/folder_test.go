//go:build unix

package checkpoint

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/safetensors"
)

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o777))
	must(t, os.WriteFile(path, []byte(text), 0o666))
}

// tree returns the content of each file under dir, and the target of each link.
func tree(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		switch {
		case err != nil || e.IsDir():
		case e.Type() == fs.ModeSymlink:
			files[name], err = os.Readlink(filepath.Join(dir, name))
		default:
			files[name] = string(content(t, filepath.Join(dir, name)))
		}
		return err
	}))
	return files
}

// cached writes a model as the Hugging Face cache holds it, and returns its entry
// and its snapshot.
func cached(t *testing.T) (entry, snapshot string) {
	entry = filepath.Join(t.TempDir(), "models--someone--tiny")
	snapshot = filepath.Join(entry, "snapshots", "abc")
	writeFile(t, filepath.Join(entry, "refs", "main"), "abc")
	writeFile(t, filepath.Join(entry, "snapshots", "older", "config.json"), "{}")
	for name, text := range map[string]string{
		"model.safetensors": string(content(t, save(t, temp(t), shardValues...))), "config.json": "{}", ".gitattributes": "lfs",
		"pytorch_model.bin": "dense", "onnx/model.onnx": "dense", "1_Pooling/config.json": "mean", "2_Dense/model.safetensors": "a later module",
	} {
		blob, link := filepath.Join(entry, "blobs", strings.NewReplacer("/", "-", ".", "-").Replace(name)), filepath.Join(snapshot, name)
		writeFile(t, blob, text)
		must(t, os.MkdirAll(filepath.Dir(link), 0o777))
		must(t, os.Symlink(blob, link))
	}
	return entry, snapshot
}

func TestModelFolderFromTheCache(t *testing.T) {
	entry, snapshot := cached(t)
	before := tree(t, entry)
	for _, in := range []string{entry, snapshot} {
		out := filepath.Join(t.TempDir(), "new", "sparse")
		report, err := run(t, in, Options{Method: Cut, Target: 0.5, Output: out, Masks: filepath.Join(out, "masks.safetensors")})
		must(t, err)
		files := tree(t, out)
		want := []string{"1_Pooling/config.json", "2_Dense/model.safetensors", "config.json", "masks.safetensors", "model.safetensors"}
		if names := slices.Sorted(maps.Keys(files)); !slices.Equal(names, want) || files["1_Pooling/config.json"] != "mean" || zerosIn(loadAll(t, out).floats["a"]) != 30 {
			t.Errorf("the folder has %v, or the wrong content", names)
		}
		if report.Copied != 3 || !slices.Equal(report.LeftOut, []string{"onnx/model.onnx", "pytorch_model.bin"}) {
			t.Errorf("copied %d and left out %v", report.Copied, report.LeftOut)
		}
	}
	if !maps.Equal(tree(t, entry), before) {
		t.Error("the cache has changed")
	}
}

func TestTheCacheIsNeverWritten(t *testing.T) {
	entry, snapshot := cached(t)
	before, weights, link := tree(t, entry), filepath.Join(snapshot, "model.safetensors"), filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(snapshot, link))
	for _, c := range []struct{ in, out, masks string }{
		{snapshot, snapshot, ""}, {entry, entry, ""}, {weights, weights, ""}, {link, link, ""},
		{snapshot, filepath.Join(link, "new", "sparse"), ""},
		{snapshot, temp(t), filepath.Join(snapshot, "masks.safetensors")},
	} {
		if _, err := run(t, c.in, Options{Target: 0.9, Output: c.out, Masks: c.masks}); !errors.Is(err, ErrRequest) || !strings.Contains(err.Error(), "cache") {
			t.Errorf("%+v: error %v", c, err)
		}
	}
	// A link into the cache is replaced, whichever model is being pruned.
	out := temp(t)
	must(t, os.Symlink(weights, out))
	_, err := run(t, save(t, temp(t), shardValues...), Options{Target: 0.9, Output: out})
	must(t, err)
	if !maps.Equal(tree(t, entry), before) {
		t.Error("the cache has changed")
	}
}

func TestLinksToTheOriginalsAreReplaced(t *testing.T) {
	for _, link := range []func(from, to string) error{os.Symlink, os.Link} {
		index, dir := sharded(t)
		writeFile(t, filepath.Join(dir, "config.json"), "{}")
		before := tree(t, dir)
		for _, c := range [][2]string{{index, ""}, {index, indexName}, {dir, ""}, {filepath.Join(dir, "one.safetensors"), "one.safetensors"}, {filepath.Join(dir, "one.safetensors"), ""}} {
			clone := t.TempDir()
			for name := range before {
				must(t, link(filepath.Join(dir, name), filepath.Join(clone, name)))
			}
			_, err := run(t, c[0], Options{Method: Cut, Target: 0.5, Output: filepath.Join(clone, c[1])})
			must(t, err)
			if !maps.Equal(tree(t, dir), before) || len(tree(t, clone)) != len(before) || zerosIn(loadAll(t, clone).floats["a"]) != 30 {
				t.Fatalf("%v: the originals have changed, or the clone has not", c)
			}
		}
	}
}

func TestFoldersWithoutOneCheckpoint(t *testing.T) {
	weights := string(content(t, save(t, temp(t), gaussian("a", safetensors.F32, 2, 2))))
	for phrase, names := range map[string][]string{
		"save_pretrained":                     {"pytorch_model.bin"},
		"no safetensors file":                 {"config.json"},
		"one of a.safetensors, b.safetensors": {"a.safetensors", "b.safetensors"},
	} {
		dir := t.TempDir()
		for _, name := range names {
			writeFile(t, filepath.Join(dir, name), weights)
		}
		if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("the error %v lacks %q", err, phrase)
		}
	}
}

func TestAnOldFileMayNotHideTheShards(t *testing.T) {
	_, dir := sharded(t)
	old := save(t, temp(t), shardValues...)
	if _, err := run(t, dir, Options{Target: 0.9, Output: filepath.Dir(old)}); !errors.Is(err, ErrRequest) || len(tree(t, filepath.Dir(old))) != 1 {
		t.Errorf("error %v", err)
	}
}

func TestACachedModelIsFoundOrPointedTo(t *testing.T) {
	entry, _ := cached(t)
	t.Setenv("HF_HUB_CACHE", filepath.Dir(entry))
	if _, err := Open("someone/tiny"); err == nil || !strings.HasSuffix(err.Error(), entry) {
		t.Errorf("error %v", err)
	}
	// A download of one revision leaves no name for it.
	must(t, errors.Join(os.RemoveAll(filepath.Join(entry, "refs")), os.RemoveAll(filepath.Join(entry, "snapshots", "older"))))
	if got := len(loadAll(t, entry).bytes); got != len(shardValues) {
		t.Errorf("%d tensors", got)
	}
}

func TestOutputsInsideTheModelFolder(t *testing.T) {
	dir := t.TempDir()
	in, out := save(t, filepath.Join(dir, "net.safetensors"), shardValues...), filepath.Join(dir, "sparse")
	_, err := run(t, in, Options{Method: Cut, Target: 0.5, Output: out + "/", Masks: filepath.Join(dir, "masks.safetensors")})
	must(t, err)
	writeFile(t, filepath.Join(out, "notes.txt"), "not to be copied into itself")
	_, err = run(t, dir, Options{Method: Cut, Target: 0.7, Output: out})
	must(t, err)
	if names := entries(t, out); !slices.Equal(names, []string{"net.safetensors", "notes.txt"}) || zerosIn(loadAll(t, out).floats["a"]) != 42 {
		t.Errorf("the folder has %v, or the wrong weights", names)
	}
}

func TestAnOutputMayNotReplaceAnotherInput(t *testing.T) {
	index, dir := sharded(t)
	masks, other := filepath.Join(dir, "masks.safetensors"), filepath.Join(dir, "other.json")
	_, err := run(t, index, Options{Method: Cut, Target: 0.5, Output: other, Masks: masks})
	must(t, err)
	before := tree(t, dir)
	// The shards of other.json and of other.index.json would have the same names.
	for _, opts := range []Options{{Output: filepath.Join(dir, "other.index.json")}, {Method: ApplyMasks, MasksIn: masks, Output: masks}} {
		if _, err := run(t, other, opts); !errors.Is(err, ErrRequest) || !maps.Equal(tree(t, dir), before) {
			t.Errorf("%s: error %v, or a file has changed", opts.Output, err)
		}
	}
}

func TestLinksIntoAnyPartOfTheCacheAreReplaced(t *testing.T) {
	in, hash := save(t, temp(t), shardValues...), strings.Repeat("ab", 32)
	for what, c := range map[string]struct{ file, beside string }{
		"the shared store":         {"hub/blobs/ab/" + hash, "hub/blobs/.huggingface-shared-blobs"},
		"a store that was moved":   {"disk/ab/" + hash, "disk/.huggingface-shared-blobs"},
		"a store without its mark": {"hub/blobs/ab/cd", "hub/models--a--b/snapshots/abc/config.json"},
		"a store alone":            {"hub/blobs/ab/" + hash, "hub/version.txt"},
		"a data set":               {"hub/datasets--a--b/blobs/cd", "hub/datasets--a--b/snapshots/abc/README.md"},
		"an unfinished download":   {"hub/models--a--b/blobs/cd", "hub/version.txt"},
	} {
		root, dir := t.TempDir(), t.TempDir()
		file := filepath.Join(root, c.file)
		writeFile(t, file, "cached")
		writeFile(t, filepath.Join(root, c.beside), "1")
		before, out, masks := tree(t, root), filepath.Join(dir, "out.safetensors"), filepath.Join(dir, "masks.safetensors")
		missing := filepath.Join(filepath.Dir(file), strings.Repeat("cd", 32))
		must(t, errors.Join(os.Symlink(file, filepath.Join(dir, "hop")), os.Symlink("hop", out), os.Symlink(missing, masks)))
		_, err := run(t, in, Options{Method: Cut, Target: 0.5, Output: out, Masks: masks})
		must(t, err)
		if _, err := run(t, in, Options{Target: 0.9, Output: file}); !errors.Is(err, ErrRequest) {
			t.Errorf("%s as the output: error %v", what, err)
		}
		if !maps.Equal(tree(t, root), before) || zerosIn(loadAll(t, out).floats["a"]) != 30 {
			t.Errorf("%s has changed, or the output is wrong", what)
		}
	}
}

func TestALinkElsewhereIsFollowed(t *testing.T) {
	file, link := filepath.Join(t.TempDir(), "blobs", "mine"), temp(t)
	writeFile(t, file, "old")
	must(t, os.Symlink(file, link))
	_, err := run(t, save(t, temp(t), shardValues...), Options{Method: Cut, Target: 0.5, Output: link})
	must(t, err)
	if zerosIn(loadAll(t, file).floats["a"]) != 30 {
		t.Error("the file was not written")
	}
}
