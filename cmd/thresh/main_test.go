package main

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/thresh/thresh/vec"
)

// expectAlone checks the content of path, and that its folder holds nothing else.
func expectAlone(t *testing.T, path, content string) {
	t.Helper()
	entries, _ := os.ReadDir(filepath.Dir(path))
	if got, _ := os.ReadFile(path); string(got) != content || len(entries) != 1 {
		t.Errorf("%s holds %q among %v, want %q alone", path, got, entries, content)
	}
}

func TestEveryHelpHasAnExample(t *testing.T) {
	overview := thresh(t, "--help").ok().stdout
	for _, c := range commands {
		help := thresh(t, c.name, "--help").ok().stdout
		if _, rest, _ := strings.Cut(help, "\n"); !strings.Contains(rest, " thresh "+c.name) || !strings.Contains(overview, "  "+c.name) {
			t.Errorf("%s is not listed, or its help has no example:\n%s", c.name, help)
		}
	}
}

func TestWrongCalls(t *testing.T) {
	for call, want := range map[string]string{
		"":                              "name a command",
		"projekt":                       "project",
		"project x.csv":                 "--sparsity",
		"project x.csv --sparsity much": "much",
		"measure":                       "<in>",
		"measure x.csv --colums":        "--colums",
		"convert x.csv -o y.xlsx":       ".npy",
		"convert x.csv --json":          "-o",
		"convert x.csv --separator 5":   "--separator",
		"convert x.csv --decimal x":     "--decimal",
		"convert x.csv --encoding x":    "--encoding",
		"convert x.csv --skip-lines -1": "--skip-lines",
	} {
		thresh(t, strings.Fields(call)...).fails(exitUsage, want)
	}
}

func TestFaultsOfFiles(t *testing.T) {
	thresh(t, "measure", "no\nsuch.csv").fails(exitFault, "no such.csv: ")
	thresh(t, "measure", t.TempDir()).fails(exitFault, "folder")
	thresh(t, "convert", exampleCSV, "-o", tempPath(t, "missing/x.csv")).fails(exitFault, "x.csv", "folder does not exist")
}

func TestConvertThroughEveryFormat(t *testing.T) {
	const text = "0.1,-0.0,1e-300\nNaN,-Inf,123456789.125\n"
	path := tempFile(t, "x.csv", text)
	for _, name := range []string{"x.npy", "x.mtx", "x.tsv.gz"} {
		next := tempPath(t, name)
		thresh(t, "convert", path, "-o", next).ok()
		path = next
	}
	if got := thresh(t, "convert", path).ok().stdout; got != text {
		t.Errorf("got %q, want %q", got, text)
	}
}

func TestFlagsOverrideGuesses(t *testing.T) {
	o := threshStdin(t, "9\n1:2\n# 7:8,5\n", "convert", "-", "--skip-lines=1", "--separator=:", "--decimal=comma", "--header", "--no-comments", "--label-columns=1", "--encoding=latin1")
	if want := "\"1\",\"2\"\n\"# 7\",8.5\n"; o.ok().stdout != want {
		t.Errorf("got %q, want %q", o.stdout, want)
	}
}

func TestCPU(t *testing.T) {
	if out := thresh(t, "cpu").ok().stdout; !strings.HasPrefix(out, vec.Active[float64]().Name()+"\n") {
		t.Errorf("cpu prints %q", out)
	}
	t.Setenv("THRESH_KERNELS", "abacus")
	thresh(t, "cpu").fails(exitUsage, "abacus", "purego")
	thresh(t, "measure", exampleCSV).fails(exitUsage, "THRESH_KERNELS")
}

func TestProfiles(t *testing.T) {
	cpu, mem := tempPath(t, "cpu"), tempPath(t, "mem")
	thresh(t, "measure", exampleCSV, "--cpuprofile", cpu, "--memprofile", mem).ok()
	for _, path := range []string{cpu, mem} {
		if b, err := os.ReadFile(path); err != nil || !strings.HasPrefix(string(b), "\x1f\x8b") {
			t.Errorf("%s is no profile (%v)", path, err)
		}
	}
}

// The command is interrupted while it waits on a pipe, with an output open.
func TestInterruptLeavesNothing(t *testing.T) {
	out := tempFile(t, "out.csv", "old")
	ctx, interrupt := context.WithCancel(t.Context())
	r, w := io.Pipe()
	defer w.Close()
	go func() {
		io.WriteString(w, "1,2\n")
		interrupt()
	}()
	var stderr strings.Builder
	if status := run(ctx, []string{"convert", "-", "-o", out, "--memprofile", out + ".prof"}, r, io.Discard, &stderr); status != exitInterrupted {
		t.Errorf("status %d: %s", status, stderr.String())
	}
	expectAlone(t, out, "old")
}
