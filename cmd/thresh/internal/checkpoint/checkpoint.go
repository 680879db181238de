// Package checkpoint prunes, packs and measures safetensors checkpoints, in one file
// or in shards, while holding at most two layers in memory.
//
// A layer is a tensor of F64, F32, F16 or BF16 with two or more dimensions and
// at least one entry, and a unit is the weights of one of its outputs. Errors name
// the file.
package checkpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/safetensors"
)

// Checkpoint is a set of open files whose headers have been checked.
type Checkpoint struct {
	name      string
	folder    string // if the checkpoint was named by its model folder
	subfolder string // where in that folder it lies
	parts     []Part // the folder's other weights
	streamed  bool
	shards    []*shard
	index     []byte              // the index file, or nil if there is none
	weightMap map[string]string   // from the index: the shard of each tensor
	spool     string              // a temporary file to remove
	tied      map[string][]string // from findTied: the names in each tied tensor's group
}

// A shard is one safetensors file.
type shard struct {
	*safetensors.File
	path string // for messages
	key  string // what the index calls it
	file *os.File
}

// A tensor is one of a shard's.
type tensor struct {
	safetensors.Tensor
	shard *shard
	tied  []string // the names that these weights have, in order, if there are several
}

// maxIndex bounds what is read as an index; real ones have a few megabytes.
const maxIndex = 100 << 20

// IsIndex reports whether path is named as the index of a sharded checkpoint.
func IsIndex(path string) bool { return strings.EqualFold(filepath.Ext(path), ".json") }

// Recognize reports whether path looks like a checkpoint, or like a pickle that
// was meant as one.
func Recognize(path string) bool {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return isModelFolder(snapshotOf(path))
	}
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	if IsIndex(path) || strings.EqualFold(filepath.Ext(path), ".safetensors") {
		return true
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head := make([]byte, 512)
	n, _ := io.ReadFull(f, head)
	return safetensors.Sniff(head[:n]) || safetensors.Pickled(head[:n])
}

// Open opens a safetensors file, an index and all its shards, or the checkpoint
// in a model folder.
func Open(path string) (*Checkpoint, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w%s", inFile(path, err), cacheHint(path))
	}
	c := &Checkpoint{name: path}
	switch info, err := f.Stat(); {
	case err == nil && info.IsDir():
		f.Close()
		return openFolder(snapshotOf(path))
	case IsIndex(path):
		defer f.Close()
		return c.unless(c.openShards(f))
	case err == nil && !info.Mode().IsRegular():
		defer f.Close()
		return Spool(path, f)
	}
	return c.unless(c.add(f, path, ""))
}

func openFolder(dir string) (*Checkpoint, error) {
	name, err := weightsIn(dir)
	if err != nil {
		return nil, err
	}
	c, err := Open(filepath.Join(dir, name))
	if err != nil {
		return nil, err
	}
	c.folder, c.subfolder = dir, filepath.Dir(name)
	c.parts = slices.DeleteFunc(partsOf(dir), func(p Part) bool { return p.Folder == topFolder(name) })
	return c, nil
}

// Spool opens the safetensors file that a stream holds, through a temporary copy.
func Spool(name string, r io.Reader) (*Checkpoint, error) {
	f, err := os.CreateTemp("", "thresh-*.safetensors")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	c := &Checkpoint{name: name, streamed: true}
	// Where an open file can be removed, not even a crash leaves it behind.
	if os.Remove(f.Name()) != nil {
		c.spool = f.Name()
	}
	if _, err := io.Copy(f, r); err != nil {
		f.Close()
		return c.unless(fmt.Errorf("%s: %w", name, err))
	}
	return c.unless(c.add(f, name, ""))
}

// unless returns c, or closes it if there is an error.
func (c *Checkpoint) unless(err error) (*Checkpoint, error) {
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// add takes over f as a shard.
func (c *Checkpoint) add(f *os.File, path, key string) error {
	s := &shard{path: path, key: key, file: f}
	c.shards = append(c.shards, s)
	info, err := f.Stat()
	if err == nil {
		s.File, err = safetensors.Open(f, info.Size())
	}
	return inFile(path, err)
}

func (c *Checkpoint) openShards(index io.Reader) (err error) {
	c.index, err = io.ReadAll(io.LimitReader(index, maxIndex))
	if err != nil {
		return inFile(c.name, err)
	}
	var parsed struct {
		WeightMap map[string]string `json:"weight_map"`
	}
	if err := json.Unmarshal(c.index, &parsed); err != nil {
		return fmt.Errorf("%s: not the index of a sharded checkpoint: %w", c.name, err)
	}
	c.weightMap = parsed.WeightMap
	if len(c.weightMap) == 0 {
		return fmt.Errorf("%s: not the index of a sharded checkpoint: it has no weight_map", c.name)
	}
	for _, key := range slices.Compact(slices.Sorted(maps.Values(c.weightMap))) {
		if !filepath.IsLocal(key) {
			return fmt.Errorf("%s: the shard %q lies outside the index's folder", c.name, key)
		}
		path := filepath.Join(filepath.Dir(c.name), key)
		f, err := os.Open(path)
		if err != nil {
			return inFile(path, err)
		}
		if err := c.add(f, path, key); err != nil {
			return err
		}
	}
	return c.checkIndex()
}

// checkIndex checks that each tensor is where the index says, and nowhere else.
func (c *Checkpoint) checkIndex() error {
	home := map[string]string{}
	for _, t := range c.tensors() {
		if other, ok := home[t.Name]; ok {
			return fmt.Errorf("%s: tensor %q is in both %s and %s", c.name, t.Name, other, t.shard.key)
		}
		home[t.Name] = t.shard.key
	}
	for _, name := range slices.Sorted(maps.Keys(c.weightMap)) {
		if home[name] != c.weightMap[name] {
			return fmt.Errorf("%s: tensor %q is not in its shard, %s", c.name, name, c.weightMap[name])
		}
	}
	return nil
}

// Close closes the files.
func (c *Checkpoint) Close() {
	for _, s := range c.shards {
		s.file.Close()
	}
	if c.spool != "" {
		os.Remove(c.spool)
	}
}

// tensors returns every tensor, in the order of the shards and their bytes.
func (c *Checkpoint) tensors() (all []tensor) {
	for _, s := range c.shards {
		for _, t := range s.Tensors {
			all = append(all, tensor{t, s, c.tied[t.Name]})
		}
	}
	return all
}

// readAt fills b with the bytes of t from the given offset.
func (t tensor) readAt(b []byte, offset int64) error {
	_, err := t.shard.ReadAt(b, t.Offset+offset)
	if err == io.EOF {
		err = errors.New("the file was truncated while it was being read")
	}
	return inFile(t.shard.path, err)
}

// fault puts the file's name and the tensor's before err.
func (t tensor) fault(err error) error {
	return fmt.Errorf("%s: tensor %q: %w", t.shard.path, t.Name, err)
}

// inFile puts the file's name before err, once.
func inFile(path string, err error) error {
	if err == nil {
		return nil
	}
	if e, ok := err.(*fs.PathError); ok {
		err = e.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}
