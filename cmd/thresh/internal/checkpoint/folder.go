package checkpoint

import (
	"cmp"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// resolved returns path as an absolute one without links, as far as it exists.
func resolved(path string) string {
	if !filepath.IsAbs(path) {
		dir, _ := os.Getwd()
		path = dir + string(filepath.Separator) + path // Join would undo "link/.."
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	path = filepath.Clean(path)
	if path == filepath.Dir(path) {
		return path
	}
	return entryOf(path)
}

// entryOf is resolved, but does not follow a link at the end of path.
func entryOf(path string) string {
	dir, name := filepath.Split(path)
	return filepath.Join(resolved(dir), name)
}

// copyFolder copies what else a model needs from the folder sub of the input to
// that of folder. It leaves out hidden files, and the weights in other formats,
// which a loader might take for the pruned ones. A part is copied with its weights.
func (o *outputs) copyFolder(ctx context.Context, folder, sub string) error {
	entries, err := os.ReadDir(filepath.Join(o.in.folder, sub))
	if err != nil {
		return inFile(filepath.Join(o.in.folder, sub), err)
	}
	for _, e := range entries {
		name := filepath.Join(sub, e.Name())
		from, to := filepath.Join(o.in.folder, name), filepath.Join(folder, name)
		if strings.HasPrefix(e.Name(), ".") || o.in.isOwn(name) || sameFile(from, folder) || sameFile(from, to) {
			continue
		}
		info, err := os.Stat(from)
		switch {
		case err != nil:
			err = inFile(from, err)
		case e.IsDir() || info.IsDir() && sub == "" && o.in.inPart(name):
			err = o.copyFolder(ctx, folder, name)
		case !info.Mode().IsRegular() || isWeights(name) && !o.in.inPart(sub):
			o.leftOut = append(o.leftOut, name)
		default:
			err = cmp.Or(ctx.Err(), o.copyFile(to, from))
			o.copied++
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isOwn reports whether a file of the model folder is the checkpoint's. A part
// may link to the same bytes, and still needs its copy.
func (c *Checkpoint) isOwn(name string) bool {
	path := filepath.Join(c.folder, name)
	if c.inPart(name) {
		return path == c.name || slices.ContainsFunc(c.shards, func(s *shard) bool { return s.path == path })
	}
	return c.reads(path) || sameFile(path, c.name)
}

func (o *outputs) copyFile(to, from string) error {
	source, err := os.Open(from)
	if err != nil {
		return inFile(from, err)
	}
	defer source.Close()
	f, err := o.createInFolder(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, source)
	return err
}
