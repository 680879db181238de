package checkpoint

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/safetensors"
)

var masksMetadata = map[string]string{"format": "pt", "thresh.content": "masks", "thresh.version": "1"}

// otherFormats are extensions that promise something else than safetensors.
var otherFormats = []string{".pt", ".pth", ".bin", ".ckpt", ".npy", ".npz", ".mat", ".mtx", ".csv", ".tsv", ".json"}

// checkNames refuses outputs whose names would mislead, and masks that would
// replace the checkpoint.
func (o *Options) checkNames(c *Checkpoint) error {
	for i, path := range []string{o.Output, o.Masks} {
		isIndex := i == 0 && c.index != nil && IsIndex(path)
		if slices.Contains(otherFormats, strings.ToLower(filepath.Ext(path))) && !isIndex {
			return wrongRequest("%s: this output is a safetensors file, so its name should end in .safetensors", path)
		}
	}
	if c.reads(o.Masks) {
		return wrongRequest("%s: the masks would replace the checkpoint", o.Masks)
	}
	return nil
}

// reads reports whether path is one of the checkpoint's shards.
func (c *Checkpoint) reads(path string) bool {
	return slices.ContainsFunc(c.shards, func(s *shard) bool { return sameFile(s.path, path) })
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// outputs are the files being written, each with its header in place.
type outputs struct {
	files  *atomicfile.Group
	shards map[*shard]io.Writer // where the tensors of each go
	masks  io.Writer            // nil if none are wanted
	folder string               // if it was made for the shards
}

func (o *outputs) abandon() {
	o.files.Abort()
	if o.folder != "" {
		os.Remove(o.folder)
	}
}

func (o *outputs) open(c *Checkpoint, layers []tensor, opts *Options) (err error) {
	o.shards = map[*shard]io.Writer{}
	path := opts.Output
	if c.index != nil && opts.Stdout == nil && namesFolder(path) {
		path = filepath.Join(path, filepath.Base(c.name))
	}
	switch {
	case opts.Stdout != nil:
		err = o.openOne(c, opts.Stdout)
	case IsIndex(path):
		err = o.openShards(c, path)
	case c.index != nil && c.reads(path):
		err = wrongRequest("%s: the output would replace one shard of %s", path, c.name)
	default:
		var f io.Writer
		if f, err = o.files.Create(path); err == nil {
			err = o.openOne(c, f)
		}
	}
	if err != nil || opts.Masks == "" {
		return err
	}
	if o.masks, err = o.files.Create(opts.Masks); err != nil {
		return err
	}
	masks := make([]safetensors.Tensor, len(layers))
	for i, t := range layers {
		masks[i] = safetensors.Tensor{Name: t.Name, DType: safetensors.Bool, Shape: t.Shape}
	}
	return safetensors.WriteHeader(o.masks, masks, masksMetadata)
}

// namesFolder reports whether path is a folder, or is absent and named like one.
func namesFolder(path string) bool {
	if info, err := os.Stat(path); err == nil {
		return info.IsDir()
	}
	return !IsIndex(path) && !strings.EqualFold(filepath.Ext(path), ".safetensors")
}

// openOne sends every tensor to w. Shards are merged under a new header.
func (o *outputs) openOne(c *Checkpoint, w io.Writer) error {
	var tensors []safetensors.Tensor
	var metadata map[string]string
	for _, s := range c.shards {
		o.shards[s] = w
		tensors = append(tensors, s.Tensors...)
		if metadata == nil {
			metadata = maps.Clone(s.Metadata)
		}
		maps.Copy(metadata, s.Metadata)
	}
	if len(c.shards) > 1 {
		return safetensors.WriteHeader(w, tensors, metadata)
	}
	_, err := w.Write(c.shards[0].Header)
	return err
}

// openShards writes an index at path, and starts its shards beside it.
func (o *outputs) openShards(c *Checkpoint, path string) error {
	folder, inPlace := filepath.Dir(path), sameFile(c.name, path)
	if os.Mkdir(folder, 0o777) == nil {
		o.folder = folder
	}
	names := c.shardNames(filepath.Base(path), inPlace)
	for _, s := range c.shards {
		to := filepath.Join(folder, names[s.key])
		if c.reads(to) && !inPlace {
			return wrongRequest("%s: writing %s would replace this shard of %s", to, path, c.name)
		}
		f, err := o.files.Create(to)
		if err != nil {
			return err
		}
		if _, err := f.Write(s.Header); err != nil {
			return err
		}
		o.shards[s] = f
	}
	index, err := c.indexFor(names)
	if err != nil {
		return err
	}
	// The index is renamed into place last, so a new one never lacks a shard.
	f, err := o.files.Create(path)
	if err == nil {
		_, err = f.Write(index)
	}
	return err
}

// shardNames returns the name of each shard beside an index of the given name.
// A new name for the index means new ones for the shards, so that several
// checkpoints can share a folder.
func (c *Checkpoint) shardNames(index string, inPlace bool) map[string]string {
	stem := strings.TrimSuffix(index, filepath.Ext(index))
	stem = strings.TrimSuffix(strings.TrimSuffix(stem, ".index"), ".safetensors")
	names := map[string]string{}
	for i, s := range c.shards {
		if inPlace || index == filepath.Base(c.name) && s.key == filepath.Base(s.key) {
			names[s.key] = s.key
		} else {
			names[s.key] = fmt.Sprintf("%s-%05d-of-%05d.safetensors", stem, i+1, len(c.shards))
		}
	}
	return names
}

// indexFor returns the index with its shards renamed: the same bytes if none is.
func (c *Checkpoint) indexFor(names map[string]string) ([]byte, error) {
	weightMap := map[string]string{}
	for name, key := range c.weightMap {
		weightMap[name] = names[key]
	}
	if maps.Equal(weightMap, c.weightMap) {
		return c.index, nil
	}
	var members map[string]json.RawMessage
	err := json.Unmarshal(c.index, &members)
	if err == nil {
		members["weight_map"], err = json.Marshal(weightMap)
	}
	if err != nil {
		return nil, inFile(c.name, err)
	}
	index, err := json.MarshalIndent(members, "", "  ")
	return append(index, '\n'), err
}
