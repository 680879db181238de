package checkpoint

import (
	"context"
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

	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/safetensors"
)

// otherFormats are extensions that promise something else than safetensors.
var otherFormats = []string{".pt", ".pth", ".bin", ".ckpt", ".npy", ".npz", ".mat", ".mtx", ".csv", ".tsv", ".json"}

// checkNames refuses outputs whose names would mislead, and masks that would
// replace the checkpoint.
func (o *Options) checkNames(c *Checkpoint) error {
	for i, path := range []string{o.Output, o.Masks} {
		if path != "" && (i > 0 || o.Stdout == nil) && inCache(entryOf(path)) {
			return cacheError(path)
		}
		isIndex := i == 0 && c.index != nil && IsIndex(path)
		if slices.Contains(otherFormats, strings.ToLower(filepath.Ext(path))) && !isIndex {
			return wrongRequest("%s: this output is a safetensors file, so its name should end in .safetensors", path)
		}
	}
	if sameFile(o.Output, o.MasksIn) {
		return wrongRequest("%s: the output would replace the masks", o.Output)
	}
	if c.reads(o.Masks) {
		return wrongRequest("%s: the masks would replace the checkpoint", o.Masks)
	}
	return nil
}

func cacheError(path string) error {
	return wrongRequest("%s: this is inside the Hugging Face cache, which thresh never writes to; name an output elsewhere", path)
}

// reads reports whether path is one of the checkpoint's shards.
func (c *Checkpoint) reads(path string) bool {
	return slices.ContainsFunc(c.shards, func(s *shard) bool { return sameFile(s.path, path) })
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// replaces reports whether a new file in the place of path would take that of input.
// One in the place of another link to input would not.
func replaces(path, input string) bool {
	return entryOf(path) == entryOf(input) || entryOf(path) == resolved(input)
}

// outputs are the files being written, each with its header in place.
type outputs struct {
	in      *Checkpoint
	files   *atomicfile.Group
	shards  map[*shard]io.Writer // where the tensors of each go
	masks   io.Writer            // nil if none are wanted
	folders []string             // those that were made, in order

	packings map[string]safetensors.Packing // the layers that are to be packed

	copied  int
	leftOut []string
}

func (o *outputs) abandon() {
	o.files.Abort()
	for _, folder := range slices.Backward(o.folders) {
		os.Remove(folder)
	}
}

// create starts a file that the user named. As for any command a link is followed,
// but not into the input or the cache.
func (o *outputs) create(path string) (io.Writer, error) {
	if o.in.reads(path) || leadsIntoCache(path) {
		return o.files.Replace(path)
	}
	return o.files.Create(path)
}

// createInFolder starts one of the files of a folder, and makes the folder if need
// be. A link is replaced, as it may belong to the model that the folder was cloned from.
func (o *outputs) createInFolder(path string) (io.Writer, error) {
	if inCache(entryOf(path)) {
		return nil, cacheError(path)
	}
	o.makeFolder(filepath.Dir(path))
	return o.files.Replace(path)
}

// makeFolder makes dir and its parents if it can. If not, creating a file there says why.
func (o *outputs) makeFolder(dir string) {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || dir == filepath.Dir(dir) {
		return
	}
	o.makeFolder(filepath.Dir(dir))
	if os.Mkdir(dir, 0o777) == nil {
		o.folders = append(o.folders, dir)
	}
}

func (o *outputs) open(ctx context.Context, layers []layer, opts *Options) (err error) {
	o.shards = map[*shard]io.Writer{}
	c, path := o.in, opts.Output
	switch {
	case opts.Stdout != nil:
		err = o.openOne(opts.Stdout, nil)
	case c.goesInFolder(path):
		err = o.openFolder(ctx, path)
	case IsIndex(path):
		err = o.openShards(path)
	case c.index != nil && c.reads(path):
		err = wrongRequest("%s: the output would replace one shard of %s", path, c.name)
	default:
		err = o.openOne(o.create(path))
	}
	if err != nil {
		return err
	}
	o.reserve()
	if opts.Masks == "" {
		return nil
	}
	o.masks, err = o.create(opts.Masks)
	if err != nil {
		return err
	}
	masks := make([]safetensors.Tensor, len(layers))
	for i, t := range layers {
		masks[i] = safetensors.Tensor{Name: t.Name, DType: safetensors.Bool, Shape: t.Shape}
	}
	return safetensors.WriteHeader(o.masks, masks, masksMetadata)
}

// reserve tells each file how many bytes of tensors it will get.
func (o *outputs) reserve() {
	sizes := map[*atomicfile.File]int64{}
	for _, t := range o.in.tensors() {
		if f, ok := o.shards[t.shard].(*atomicfile.File); ok {
			for _, stored := range o.stored(t.Tensor) {
				sizes[f] += stored.Size
			}
		}
	}
	for f, size := range sizes {
		f.Reserve(size)
	}
}

// openFolder starts the checkpoint under its own name in folder.
func (o *outputs) openFolder(ctx context.Context, folder string) error {
	c := o.in
	if c.folder != "" {
		if err := o.copyFolder(ctx, folder, ""); err != nil {
			return err
		}
	}
	path := filepath.Join(folder, c.subfolder, filepath.Base(c.name))
	if c.index == nil {
		return o.openOne(o.createInFolder(path))
	}
	if single := unsharded(path); c.folder != "" && exists(single) && !c.reads(single) {
		return wrongRequest("%s: a loader would take this file in place of the new shards; remove it, or name another folder", single)
	}
	return o.openShards(path)
}

// goesInFolder reports whether an output is a folder for the checkpoint's files. A
// lone file needs a folder that exists, or a name that ends in a slash.
func (c *Checkpoint) goesInFolder(path string) bool {
	if c.streamed {
		return false // it has no name to keep
	}
	if info, err := os.Stat(path); err == nil {
		return info.IsDir()
	}
	if c.index == nil && c.folder == "" {
		_, name := filepath.Split(path)
		return name == ""
	}
	return !IsIndex(path) && !strings.EqualFold(filepath.Ext(path), ".safetensors")
}

// openOne sends every tensor to w, unless creating that failed with err. Shards
// are merged under a new header.
func (o *outputs) openOne(w io.Writer, err error) error {
	if err != nil {
		return err
	}
	for _, s := range o.in.shards {
		o.shards[s] = w
	}
	return o.writeHeader(w, o.in.shards...)
}

// stored returns the tensors that t is written as.
func (o *outputs) stored(t safetensors.Tensor) []safetensors.Tensor {
	if p, ok := o.packings[t.Name]; ok {
		return p.Stored()
	}
	return []safetensors.Tensor{t}
}

// writeHeader starts a file with the tensors of some shards. A lone shard keeps its
// header unless a layer is packed.
func (o *outputs) writeHeader(w io.Writer, shards ...*shard) error {
	var tensors, packed []safetensors.Tensor
	var metadata map[string]string
	for _, s := range shards {
		for _, t := range s.Tensors {
			tensors = append(tensors, o.stored(t)...)
			if _, ok := o.packings[t.Name]; ok {
				packed = append(packed, t)
			}
		}
		if metadata == nil {
			metadata = maps.Clone(s.Metadata)
		}
		maps.Copy(metadata, s.Metadata)
	}
	if len(shards) > 1 || packed != nil {
		return safetensors.WriteHeader(w, tensors, safetensors.PackedMetadata(metadata, packed))
	}
	_, err := w.Write(shards[0].Header)
	return err
}

// openShards writes an index at path, and starts its shards beside it.
func (o *outputs) openShards(path string) error {
	c := o.in
	folder, inPlace := filepath.Dir(path), replaces(path, c.name)
	names := c.shardNames(filepath.Base(path), inPlace)
	for _, s := range c.shards {
		to := filepath.Join(folder, names[s.key])
		if !inPlace && slices.ContainsFunc(c.shards, func(s *shard) bool { return replaces(to, s.path) }) {
			return wrongRequest("%s: writing %s would replace this shard of %s", to, path, c.name)
		}
		f, err := o.createInFolder(to)
		if err != nil {
			return err
		}
		if err := o.writeHeader(f, s); err != nil {
			return err
		}
		o.shards[s] = f
	}
	index, err := c.indexFor(names)
	if err != nil {
		return err
	}
	// The index is renamed into place last, so a new one never lacks a shard.
	f, err := o.createInFolder(path)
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
	if isSafetensors(index) {
		stem = unsharded(index)
	}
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
