// Package clitest runs commands inside a test, and checks what they leave.
package clitest

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// An Outcome is what one run of the command left.
type Outcome struct {
	t              testing.TB
	Args           []string
	Status         int
	Stdout, Stderr string
}

// A Program is thresh with some of its commands.
type Program []cli.Command

// Run runs a command line in this process.
func (p Program) Run(t testing.TB, args ...string) Outcome { return p.RunStdin(t, "", args...) }

// RunStdin is Run with the given standard input.
func (p Program) RunStdin(t testing.TB, stdin string, args ...string) Outcome {
	var stdout, stderr strings.Builder
	status := cli.Run(t.Context(), p, args, strings.NewReader(stdin), &stdout, &stderr)
	return Outcome{t, args, status, stdout.String(), stderr.String()}
}

// OK ends the test unless the command succeeded.
func (o Outcome) OK() Outcome {
	o.t.Helper()
	if o.Status != cli.ExitOK {
		o.t.Fatalf("thresh %q: status %d: %s", o.Args, o.Status, o.Stderr)
	}
	return o
}

// Fails checks for the status, and for one line of error with all the phrases.
func (o Outcome) Fails(status int, phrases ...string) {
	o.t.Helper()
	if o.Status != status || strings.Count(o.Stderr, "\n") != 1 || o.Stdout != "" || strings.Contains(o.Stderr, "internal error") {
		o.t.Errorf("thresh %q: status %d, output %q, error %q; want status %d and one line of error", o.Args, o.Status, o.Stdout, o.Stderr, status)
	}
	for _, phrase := range phrases {
		if !strings.Contains(o.Stderr, phrase) {
			o.t.Errorf("thresh %q: the error %q lacks %q", o.Args, o.Stderr, phrase)
		}
	}
}

// Decode reads the summary of a successful run with --json into v.
func (o Outcome) Decode(v any) {
	o.t.Helper()
	if err := json.Unmarshal([]byte(o.OK().Stdout), v); err != nil {
		o.t.Fatalf("thresh %q: %v in %q", o.Args, err, o.Stdout)
	}
}

// Number returns a numeric field of the summary of a run with --json.
func (o Outcome) Number(key string) float64 {
	o.t.Helper()
	var fields map[string]any
	o.Decode(&fields)
	v, ok := fields[key].(float64)
	if !ok {
		o.t.Fatalf("thresh %q: no number %q in %s", o.Args, key, o.Stdout)
	}
	return v
}

// TempPath returns a path in a new folder.
func TempPath(t testing.TB, name string) string { return filepath.Join(t.TempDir(), name) }

// TempFile returns the path of a new file with the given content.
func TempFile(t testing.TB, name, content string) string {
	t.Helper()
	path := TempPath(t, name)
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// LoadMatrix reads a matrix file.
func LoadMatrix(t testing.TB, path string) vec.Matrix[float64] {
	t.Helper()
	m, err := arrayfile.Load[float64](path)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// ExpectAlone checks the content of path, and that its folder holds nothing else.
func ExpectAlone(t *testing.T, path, content string) {
	t.Helper()
	entries, _ := os.ReadDir(filepath.Dir(path))
	if got, _ := os.ReadFile(path); string(got) != content || len(entries) != 1 {
		t.Errorf("%s holds %q among %v, want %q alone", path, got, entries, content)
	}
}
