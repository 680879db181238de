package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
)

// Replace is Create, but if path is a symbolic link the new file takes the link's
// own place, and what it points to is untouched.
func (g *Group) Replace(path string) (*File, error) {
	if info, err := os.Lstat(path); err != nil || info.Mode()&fs.ModeSymlink == 0 {
		return g.Create(path)
	}
	// A new name beside the link is resolved and created as any other.
	f, err := g.Create(fmt.Sprintf("%s.%016x", path, rand.Uint64()))
	if err != nil {
		return nil, err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	f.name = path
	target := filepath.Join(filepath.Dir(f.target), filepath.Base(path))
	if slices.ContainsFunc(g.files, func(other *File) bool { return other.target == target }) {
		return nil, f.wrap(errors.New("two outputs have this name"))
	}
	f.target = target
	return f, nil
}
