//go:build unix

package atomicfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func stage(t *testing.T, g *Group, path, content string) {
	t.Helper()
	f, err := g.Create(path)
	must(t, err)
	_, err = io.WriteString(f, content)
	must(t, err)
}

// expect checks the names and contents of all that is in the current folder.
func expect(t *testing.T, want string) {
	t.Helper()
	entries, err := os.ReadDir(".")
	must(t, err)
	var got []string
	for _, e := range entries {
		b, _ := os.ReadFile(e.Name())
		got = append(got, e.Name()+"="+string(b))
	}
	if strings.Join(got, " ") != want {
		t.Errorf("the folder holds %q, want %q", got, want)
	}
}

func TestAllOrNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("a", []byte("old"), 0o666), Check("a"), Check("b"))
	var aborted, failed, committed Group
	for _, g := range []*Group{&aborted, &failed, &committed} {
		stage(t, g, "a", "1")
		stage(t, g, "b", "2")
		switch g {
		case &aborted:
			g.Abort()
			if _, err := g.Create("c"); err == nil || g.Commit() == nil {
				t.Error("a group goes on after Abort")
			}
			expect(t, "a=old")
		case &failed:
			g.files[1].file.Close() // so that it cannot be synced
			if err := g.Commit(); err == nil || !strings.HasPrefix(err.Error(), "b: ") {
				t.Errorf("Commit: %v", err)
			}
			expect(t, "a=old")
		default:
			must(t, g.Commit())
			g.Abort()
			expect(t, "a=1 b=2")
		}
	}
}

func TestLinksAreFollowedAndModesKept(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("file", nil, 0o600), os.Chmod("file", 0o662), os.Symlink("file", "link"), os.Symlink("new", "dangling"))
	var g Group
	stage(t, &g, "link", "1")
	stage(t, &g, "dangling", "2")
	if _, err := g.Create("./file"); err == nil {
		t.Error("two outputs share a file")
	}
	must(t, g.Commit())
	expect(t, "dangling=2 file=1 link=1 new=2")
	if info, _ := os.Stat("file"); info.Mode().Perm() != 0o662 {
		t.Errorf("the mode is %v", info.Mode())
	}
}

func TestDescriptorsAreWrittenDirectly(t *testing.T) {
	t.Chdir(t.TempDir())
	log, err := os.Create("log")
	must(t, err)
	defer log.Close()
	log.WriteString("before,")
	var g Group
	stage(t, &g, fmt.Sprintf("/dev/fd/%d", log.Fd()), "after")
	stage(t, &g, os.DevNull, "lost")
	must(t, g.Commit())
	expect(t, "log=before,after")
}

func TestBadDestinations(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.Symlink("loop", "loop"))
	for path, want := range map[string]string{".": "folder", "missing/x": "does not exist", "loop": "symbolic links"} {
		if err := Check(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v; want %q", path, err, want)
		}
	}
}

func TestWritesAcrossBlocks(t *testing.T) {
	var g Group
	path := filepath.Join(t.TempDir(), "out")
	f, err := g.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	f.Reserve(10 * block)
	var want []byte
	for i, size := range []int{5, 2*block + 1, 0, block - 6, block} {
		b := bytes.Repeat([]byte{byte(i), 7, 9}, size)[:size]
		want = append(want, b...)
		if n, err := f.Write(b); n != size || err != nil {
			t.Fatalf("wrote %d of %d bytes: %v", n, size, err)
		}
	}
	if err := g.Commit(); err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile(path); !bytes.Equal(got, want) {
		t.Errorf("the file has %d bytes for %d, or other ones: %v", len(got), len(want), err)
	}
}
