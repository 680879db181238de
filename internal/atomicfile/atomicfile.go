// Package atomicfile writes files beside their destinations and renames them
// into place together, so that an error, a full disk or an interrupt leaves
// every old file whole.
//
// A destination that is a symbolic link is followed, and one that exists keeps
// its permissions. Devices, pipes and names of open descriptors, such as
// /dev/stdout, cannot be replaced and are written directly.
//
// A process that is killed leaves its temporary files. The next one that writes
// to their folder removes them.
package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// Group is a set of files that appear together. The zero Group is empty and
// ready. Abort may be called at any time, from any goroutine.
type Group struct {
	mu     sync.Mutex
	files  []*File
	closed bool
}

// File is an output in the making. Its errors name the destination.
type File struct {
	file     *os.File
	name     string // as the caller gave it
	target   string // what file is renamed to; empty if it is written directly
	replaces bool   // an old file is at target
	inBlock  int    // the bytes written since the last whole block
}

var errClosed = errors.New("the output was abandoned")

// Create starts a file that Commit will put at path.
func (g *Group) Create(path string) (*File, error) {
	target, old, err := resolve(path)
	f := &File{name: path, target: target, replaces: old != nil}
	if err == nil && target == "" {
		// Outside the lock, because opening a pipe waits for its reader.
		f.file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	}
	if err != nil {
		return nil, f.wrap(err)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		f.discard()
		return nil, f.wrap(errClosed)
	}
	if target != "" {
		dir, firstInFolder := filepath.Dir(target), true
		for _, other := range g.files {
			if other.target == target {
				return nil, f.wrap(errors.New("two outputs have this name"))
			}
			firstInFolder = firstInFolder && (other.target == "" || filepath.Dir(other.target) != dir)
		}
		if firstInFolder {
			removeLeftovers(dir)
		}
		f.file, err = createBeside(target, old)
		if err != nil {
			return nil, f.wrap(err)
		}
	}
	g.files = append(g.files, f)
	return f, nil
}

// Check reports the error that Create would, and leaves nothing behind. It
// lets long work fail before it starts.
func Check(path string) error {
	f := &File{name: path}
	target, old, err := resolve(path)
	if err == nil && target != "" {
		f.target = target
		f.file, err = createBeside(target, old)
		f.discard()
	}
	return f.wrap(err)
}

// resolve follows links to the absolute name of the regular file to replace,
// which need not exist. The name is empty if path must be written directly.
func resolve(path string) (target string, old fs.FileInfo, err error) {
	for range 40 {
		dir, base := filepath.Split(path)
		dir, err = filepath.EvalSymlinks(dir + ".")
		if err != nil {
			if errors.Is(err, fs.ErrNotExist) {
				err = errors.New("its folder does not exist")
			}
			return "", nil, err
		}
		dir, err = filepath.Abs(dir)
		if err != nil {
			return "", nil, err
		}
		if dir == "/dev/fd" || strings.HasPrefix(dir, "/proc/") {
			return "", nil, nil
		}
		path = filepath.Join(dir, base)
		old, err = os.Lstat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return path, nil, nil
		case err != nil:
			return "", nil, err
		case old.IsDir():
			return "", nil, errors.New("it is a folder")
		case old.Mode().IsRegular():
			// A rename would get around a file's write protection.
			probe, err := os.OpenFile(path, os.O_WRONLY, 0)
			if errors.Is(err, fs.ErrPermission) {
				return "", nil, err
			} else if err == nil {
				probe.Close()
			}
			return path, old, nil
		case old.Mode()&fs.ModeSymlink == 0:
			return "", nil, nil
		}
		path, err = os.Readlink(path)
		if err != nil {
			return "", nil, err
		}
		if !filepath.IsAbs(path) {
			path = dir + string(filepath.Separator) + path
		}
	}
	return "", nil, errors.New("too many levels of symbolic links")
}

// block is the most that is written at a time. Linux's page cache takes a write
// that fills an aligned block as one piece, and any other as many small ones.
const block = 128 << 10

// Write appends b.
func (f *File) Write(b []byte) (done int, err error) {
	for done < len(b) && err == nil {
		var n int
		n, err = f.file.Write(b[done:min(len(b), done+block-f.inBlock)])
		done += n
		f.inBlock = (f.inBlock + n) % block
	}
	return done, f.wrap(err)
}

// WriteAt writes b at an offset. It fails on a file that is written directly.
func (f *File) WriteAt(b []byte, offset int64) (int, error) {
	n, err := f.file.WriteAt(b, offset)
	return n, f.wrap(err)
}

func (f *File) wrap(err error) error {
	if err == nil {
		return nil
	}
	switch e := err.(type) {
	case *fs.PathError:
		err = e.Err
	case *os.LinkError:
		err = e.Err
	}
	return fmt.Errorf("%s: cannot write: %w", f.name, err)
}

func (f *File) discard() {
	if f.file == nil {
		return
	}
	f.file.Close()
	if f.target != "" {
		os.Remove(f.file.Name())
	}
}

// finish closes the file, which may be the first to show that a write failed. It
// stays locked until release is called.
func (f *File) finish() (release func(), err error) {
	if f.target == "" {
		return func() {}, f.file.Close()
	}
	if f.replaces {
		if err := f.file.Sync(); err != nil && !errors.Is(err, errors.ErrUnsupported) {
			return nil, err
		}
	}
	release, err = keepLock(f.file)
	if err != nil {
		return nil, err
	}
	if err := f.file.Close(); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

// Commit puts every file in its place. It renames none until all are complete.
// One that replaces an old file is flushed to disk first, so that not even a power
// cut loses both; a new one is left to the system, as cp leaves it.
func (g *Group) Commit() error {
	defer g.Abort()
	g.mu.Lock()
	files := g.files
	g.mu.Unlock()
	// Outside the lock, so that Abort need not wait for the disk.
	for _, f := range files {
		release, err := f.finish()
		if err != nil {
			return f.wrap(err)
		}
		defer release()
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return errClosed
	}
	for ; len(g.files) > 0; g.files = g.files[1:] {
		if f := g.files[0]; f.target != "" {
			if err := os.Rename(f.file.Name(), f.target); err != nil {
				return f.wrap(err)
			}
		}
	}
	return nil
}

// Abort removes the files that were not committed, and refuses new ones.
func (g *Group) Abort() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, f := range g.files {
		f.discard()
	}
	g.files, g.closed = nil, true
}
