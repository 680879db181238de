package atomicfile

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"time"
)

// BeforeCreate is told the name of each temporary file, so that a program can have
// them removed even if it dies. Set it before any is created.
var BeforeCreate = func(name string) {}

// temporaryName matches the names that createBeside gives, and captures the
// machine. Releases that took no lock named none.
var temporaryName = regexp.MustCompile(`^\.thresh-(?:([0-9a-f]{8})-)?[0-9a-f]{16}\.tmp$`)

// machine stands for this machine in the names of temporary files.
var machine = sync.OnceValue(func() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(host)))
})

// createBeside creates a hidden file in target's folder, with the permissions
// of old if there is one. The file is locked for as long as it is open.
func createBeside(target string, old fs.FileInfo) (*os.File, error) {
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm()
	}
	// In the instant before it is locked, another process may take the empty file
	// for a leftover. Then a new one is made.
	const tries = 100
	for range tries {
		name := filepath.Join(filepath.Dir(target), fmt.Sprintf(".thresh-%s-%016x.tmp", machine(), rand.Uint64()))
		BeforeCreate(name)
		f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
		if err != nil {
			return nil, err
		}
		if lock(f) {
			if old != nil {
				_ = f.Chmod(mode) // undoes the umask; some file systems have no modes
			}
			return f, nil
		}
		f.Close()
		os.Remove(name)
	}
	return nil, errors.New("another program keeps locking or removing the temporary file")
}

// foreignAge is how long a file from another machine must also have been left
// unchanged, since some network file systems do not show it the locks of others.
const foreignAge = 24 * time.Hour

// removeLeftovers removes the temporary files in dir whose writers have died. The
// system drops a lock when its process ends, however it ends, so these are the
// files without one. Whatever cannot be read, locked or removed stays.
func removeLeftovers(dir string) {
	if listings.skip(dir) {
		return
	}
	entries, _ := os.ReadDir(dir)
	listings.record(dir, len(entries))
	for _, e := range entries {
		parts := temporaryName.FindStringSubmatch(e.Name())
		if parts == nil || !e.Type().IsRegular() {
			continue
		}
		if info, err := e.Info(); err == nil && (parts[1] == machine() || time.Since(info.ModTime()) > foreignAge) {
			removeIfUnlocked(filepath.Join(dir, e.Name()))
		}
	}
}

// A listingBudget spaces out the listings of large folders, or a program that
// writes n files to one would read n² names.
type listingBudget struct {
	mu    sync.Mutex
	skips map[string]int // how many listings of each folder to leave out
}

var listings = listingBudget{skips: map[string]int{}}

// namesPerWrite is the most names that are read for a write, on average.
const namesPerWrite = 256

func (b *listingBudget) skip(dir string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.skips[dir] == 0 {
		delete(b.skips, dir)
		return false
	}
	b.skips[dir]--
	return true
}

func (b *listingBudget) record(dir string, names int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if names >= namesPerWrite {
		b.skips[dir] = names / namesPerWrite
	}
}
