package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// exampleCSV is Example 1 of the paper on grouped sparse projection.
const exampleCSV = "../../testdata/example.csv"

// An outcome is what one run of the command left.
type outcome struct {
	t              testing.TB
	args           []string
	status         int
	stdout, stderr string
}

// thresh runs the command in this process.
func thresh(t testing.TB, args ...string) outcome { return threshStdin(t, "", args...) }

// threshStdin runs the command with the given standard input.
func threshStdin(t testing.TB, stdin string, args ...string) outcome {
	var stdout, stderr strings.Builder
	status := run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{t, args, status, stdout.String(), stderr.String()}
}

// ok ends the test unless the command succeeded.
func (o outcome) ok() outcome {
	o.t.Helper()
	if o.status != exitOK {
		o.t.Fatalf("thresh %q: status %d: %s", o.args, o.status, o.stderr)
	}
	return o
}

// fails checks for the status, and for one line of error with all the phrases.
func (o outcome) fails(status int, phrases ...string) {
	o.t.Helper()
	if o.status != status || strings.Count(o.stderr, "\n") != 1 || o.stdout != "" || strings.Contains(o.stderr, "internal error") {
		o.t.Errorf("thresh %q: status %d, output %q, error %q; want status %d and one line of error", o.args, o.status, o.stdout, o.stderr, status)
	}
	for _, phrase := range phrases {
		if !strings.Contains(o.stderr, phrase) {
			o.t.Errorf("thresh %q: the error %q lacks %q", o.args, o.stderr, phrase)
		}
	}
}

// decode reads the summary of a successful run with --json into v.
func (o outcome) decode(v any) {
	o.t.Helper()
	if err := json.Unmarshal([]byte(o.ok().stdout), v); err != nil {
		o.t.Fatalf("thresh %q: %v in %q", o.args, err, o.stdout)
	}
}

// number returns a numeric field of the summary of a run with --json.
func (o outcome) number(key string) float64 {
	o.t.Helper()
	var fields map[string]any
	o.decode(&fields)
	v, ok := fields[key].(float64)
	if !ok {
		o.t.Fatalf("thresh %q: no number %q in %s", o.args, key, o.stdout)
	}
	return v
}

// tempPath returns a path in a new folder.
func tempPath(t testing.TB, name string) string { return filepath.Join(t.TempDir(), name) }

// tempFile returns the path of a new file with the given content.
func tempFile(t testing.TB, name, content string) string {
	t.Helper()
	path := tempPath(t, name)
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// loadMatrix reads a matrix file.
func loadMatrix(t testing.TB, path string) vec.Matrix[float64] {
	t.Helper()
	m, err := arrayfile.Load[float64](path)
	if err != nil {
		t.Fatal(err)
	}
	return m
}
