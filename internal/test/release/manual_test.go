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

// The manual's program, in a module of its own, by the manual's commands.
func TestProgramInAModuleOfItsOwn(t *testing.T) {
	root, user := testenv.Root(t), t.TempDir()
	page := filepath.Join(root, "docs", "loop.md")
	program := blocks(t, page, "go")[0]
	if err := os.WriteFile(filepath.Join(user, "main.go"), []byte(program), 0o666); err != nil {
		t.Fatal(err)
	}
	script := strings.NewReplacer("$ ", "", "/path/to/thresh", root).Replace(blocks(t, page, "console")[0])
	// Everything else comes from the modules on this machine, which lack those of its tests.
	env := []string{"GOFLAGS=" + os.Getenv("GOFLAGS") + " -buildvcs=false", "GOSUMDB=off", "GOPROXY=off"}
	expectPrinted(t, program, run(t, user, env, "bash", "-euc", strings.Replace(script, "tidy", "tidy -e", 1)))
}

// expectPrinted compares a program's output with its comment "Prints:".
func expectPrinted(t *testing.T, program, out string) {
	t.Helper()
	if _, want, _ := strings.Cut(program, "// Prints: "); !strings.HasPrefix(want, out) || out == "" {
		t.Errorf("the program printed %q", out)
	}
}
