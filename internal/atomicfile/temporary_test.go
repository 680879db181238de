//go:build darwin || linux

package atomicfile

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

func write(t *testing.T, path, content string) {
	t.Helper()
	var g Group
	stage(t, &g, path, content)
	must(t, g.Commit())
}

func TestOnlyAKilledWritersFilesAreRemoved(t *testing.T) {
	const asWriter = "THRESH_TEST_WRITER"
	if os.Getenv(asWriter) != "" {
		var g Group
		stage(t, &g, "a", "half")
		stage(t, &g, "b", "half")
		fmt.Println("writing")
		io.Copy(io.Discard, os.Stdin)
		g.Abort()
		return
	}
	self, err := os.Executable()
	must(t, err)
	t.Chdir(t.TempDir())
	writer := exec.CommandContext(t.Context(), self, "-test.run=^"+t.Name()+"$")
	writer.Env = append(os.Environ(), asWriter+"=1")
	stdin, errIn := writer.StdinPipe()
	stdout, errOut := writer.StdoutPipe()
	must(t, errIn, errOut, writer.Start())
	defer stdin.Close()
	_, err = bufio.NewReader(stdout).ReadString('\n')
	must(t, err)

	write(t, "c", "1")
	if names, _ := filepath.Glob(".thresh-*"); len(names) != 2 {
		t.Errorf("the running writer has %q", names)
	}
	must(t, writer.Process.Kill())
	writer.Wait()
	write(t, "c", "2")
	expect(t, "c=2")
}

func TestWhatIsNotKnownToBeLeftOverStays(t *testing.T) {
	t.Chdir(t.TempDir())
	const random = "0123456789abcdef"
	ours, old := ".thresh-"+machine()+"-", time.Now().Add(-2*foreignAge)
	stays := map[string]bool{ours + "000000000000000a.tmp": true, ours + "000000000000000b.tmp": true}
	must(t, os.Mkdir(ours+"000000000000000a.tmp", 0o777), os.Symlink("notes.tmp", ours+"000000000000000b.tmp"))
	for _, c := range []struct {
		name       string
		old, stays bool
	}{
		{ours + random + ".tmp", false, false},
		{".thresh-00000000-" + random + ".tmp", false, true},
		{".thresh-00000001-" + random + ".tmp", true, false},
		{".thresh-" + random + ".tmp", false, true},
		{".thresh-fedcba9876543210.tmp", true, false},
		{ours + random + ".tmp.bak", true, true},
		{"my" + ours + random + ".tmp", true, true},
		{".thresh-notes.tmp", true, true},
		{"notes.tmp", true, true},
	} {
		must(t, os.WriteFile(c.name, nil, 0o666))
		if c.old {
			must(t, os.Chtimes(c.name, old, old))
		}
		stays[c.name] = c.stays
	}
	write(t, "out", "1")
	for name, want := range stays {
		if _, err := os.Lstat(name); (err == nil) != want {
			t.Errorf("%s: %v; want it to stay: %v", name, err, want)
		}
	}
}

// A file must stay locked from its creation to its renaming, also after it is closed.
func TestWritersInOneFolderLeaveEachOtherAlone(t *testing.T) {
	dir := t.TempDir()
	var writers sync.WaitGroup
	for w := range 4 {
		writers.Go(func() {
			for range 50 {
				var g Group
				for i := range 4 {
					name := filepath.Join(dir, fmt.Sprint(w, "-", i))
					os.Remove(name) // or Commit would wait for the disk
					if _, err := g.Create(name); err != nil {
						t.Error(err)
					}
				}
				if err := g.Commit(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
}

func TestAClosedFileIsStillLocked(t *testing.T) {
	t.Chdir(t.TempDir())
	var g Group
	f, err := g.Create("a")
	must(t, err)
	release, err := f.finish()
	must(t, err)
	removeLeftovers(".")
	expect(t, filepath.Base(f.file.Name())+"=")
	release()
	removeLeftovers(".")
	expect(t, "")
}

func TestLargeFoldersAreListedLessOften(t *testing.T) {
	b := listingBudget{skips: map[string]int{}}
	b.record("small", namesPerWrite-1)
	b.record("large", 2*namesPerWrite)
	if b.skip("small") || !b.skip("large") || !b.skip("large") || b.skip("large") || len(b.skips) > 0 {
		t.Errorf("%v are left", b.skips)
	}
}
