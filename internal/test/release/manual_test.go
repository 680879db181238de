package release

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

// blocks returns the fenced blocks of a page that are in a language.
func blocks(t *testing.T, page, language string) (found []string) {
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```").FindAllStringSubmatch(string(text), -1) {
		found = append(found, block[1])
	}
	return found
}

func pages(t *testing.T) []string {
	manual, _ := filepath.Glob(filepath.Join(testenv.Root(t), "docs", "*.md"))
	return append(manual, filepath.Join(testenv.Root(t), "README.md"))
}

// Blocks marked sh are run. Those that need outside data or minutes are marked
// console.
func TestCommandsInTheManualRun(t *testing.T) {
	dir, installed := copyOfRepository(t), t.TempDir()
	env := []string{"PATH=" + filepath.Dir(command(t)) + string(os.PathListSeparator) + os.Getenv("PATH"), "GOBIN=" + installed}
	for _, page := range pages(t) {
		t.Run(filepath.Base(page), func(t *testing.T) {
			// The test command is what is running now.
			script := strings.ReplaceAll(strings.Join(blocks(t, page, "sh"), ""), "go test ./...", "")
			run(t, dir, env, "bash", "-euo", "pipefail", "-c", script)
		})
	}
}

func TestLinksInTheManualLead(t *testing.T) {
	for _, page := range pages(t) {
		text, _ := os.ReadFile(page)
		for _, link := range regexp.MustCompile(`\]\(([\w./-]+\.\w+)[#)]`).FindAllStringSubmatch(string(text), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", filepath.Base(page), err)
			}
		}
	}
}

// The README's program, in a module of its own that gets the library from a local
// git repository, as the README says.
func TestImportThroughGit(t *testing.T) {
	clone, user := copyOfRepository(t), t.TempDir()
	cache := strings.TrimSpace(run(t, "", nil, "go", "env", "GOMODCACHE"))
	env := []string{
		"GIT_CONFIG_GLOBAL=" + filepath.Join(t.TempDir(), "gitconfig"), "GIT_CONFIG_NOSYSTEM=1",
		// Everything else comes from the modules on this machine, into a new cache.
		"GOMODCACHE=" + t.TempDir(), "GOFLAGS=" + os.Getenv("GOFLAGS") + " -modcacherw -buildvcs=false", "GOSUMDB=off", "GOPRIVATE=" + module,
		"GOPROXY=file://" + filepath.ToSlash(filepath.Join(cache, "cache", "download")),
	}
	run(t, clone, env, "bash", "-euc", `git init -qb main; git add .; git -c user.name=test -c user.email=test@example.invalid commit -qm test
		git config --global url."file://$PWD".insteadOf https://`+module)
	program := blocks(t, filepath.Join(clone, "README.md"), "go")[0]
	if err := os.WriteFile(filepath.Join(user, "main.go"), []byte(program), 0o666); err != nil {
		t.Fatal(err)
	}
	expectPrinted(t, program, run(t, user, env, "bash", "-euc", "go mod init example; go get "+module+"/gsp@main; go run ."))
}

func TestProgramOfProjectionRuns(t *testing.T) {
	root, path := testenv.Root(t), filepath.Join(t.TempDir(), "main.go")
	program := blocks(t, filepath.Join(root, "docs", "projection.md"), "go")[0]
	if err := os.WriteFile(path, []byte(program), 0o666); err != nil {
		t.Fatal(err)
	}
	expectPrinted(t, program, run(t, root, nil, "go", "run", path))
}

// expectPrinted compares a program's output with its comment "Prints:".
func expectPrinted(t *testing.T, program, out string) {
	t.Helper()
	if _, want, _ := strings.Cut(program, "// Prints: "); !strings.HasPrefix(want, out) || out == "" {
		t.Errorf("the program printed %q", out)
	}
}
