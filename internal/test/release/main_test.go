package release

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

// bin is a folder for the command, which is built when a test first needs it.
var bin string

func TestMain(m *testing.M) {
	var err error
	bin, err = os.MkdirTemp("", "thresh")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(bin)
	m.Run()
}

func command(t *testing.T) string {
	if _, err := exec.LookPath(filepath.Join(bin, "thresh")); err != nil {
		run(t, testenv.Root(t), nil, "go", "build", "-o", bin, "./cmd/thresh")
	}
	return filepath.Join(bin, "thresh")
}

// run returns the standard output of a program that must succeed.
func run(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		testenv.Missing(t, err.Error())
	}
	var stderr strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s%s", program, strings.Join(args, " "), err, out, &stderr)
	}
	return string(out)
}

// copyOfRepository returns a new folder with the files of the repository.
func copyOfRepository(t *testing.T) string {
	root, dir := testenv.Root(t), t.TempDir()
	entries, err := os.ReadDir(root)
	for _, entry := range entries {
		from, to := filepath.Join(root, entry.Name()), filepath.Join(dir, entry.Name())
		if err != nil || strings.HasPrefix(entry.Name(), ".") {
			continue
		} else if entry.IsDir() {
			err = os.CopyFS(to, os.DirFS(from))
		} else if entry.Type().IsRegular() {
			var content []byte
			content, err = os.ReadFile(from)
			if err == nil {
				err = os.WriteFile(to, content, 0o666)
			}
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir
}
