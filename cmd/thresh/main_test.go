package main

import (
	"context"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/vec"
)

var thresh = clitest.Program(commands)

const exampleCSV = "../../testdata/example.csv"

func TestEveryHelpHasAnExample(t *testing.T) {
	overview := thresh.Run(t, "--help").OK().Stdout
	for _, c := range commands {
		help := thresh.Run(t, c.Name, "--help").OK().Stdout
		if _, rest, _ := strings.Cut(help, "\n"); !strings.Contains(rest, " thresh "+c.Name) || !strings.Contains(overview, "  "+c.Name) {
			t.Errorf("%s is not listed, or its help has no example:\n%s", c.Name, help)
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
		thresh.Run(t, strings.Fields(call)...).Fails(cli.ExitUsage, want)
	}
}

func TestFaultsOfFiles(t *testing.T) {
	thresh.Run(t, "measure", "no\nsuch.csv").Fails(cli.ExitFault, "no such.csv: ")
	thresh.Run(t, "measure", t.TempDir()).Fails(cli.ExitFault, "folder")
	thresh.Run(t, "convert", exampleCSV, "-o", clitest.TempPath(t, "missing/x.csv")).Fails(cli.ExitFault, "x.csv", "folder does not exist")
}

func TestCPU(t *testing.T) {
	if out := thresh.Run(t, "cpu").OK().Stdout; !strings.HasPrefix(out, vec.Active[float64]().Name()+"\n") {
		t.Errorf("cpu prints %q", out)
	}
	t.Setenv("THRESH_KERNELS", "abacus")
	thresh.Run(t, "cpu").Fails(cli.ExitUsage, "abacus", "purego")
	thresh.Run(t, "measure", exampleCSV).Fails(cli.ExitUsage, "THRESH_KERNELS")
}

func TestProfiles(t *testing.T) {
	cpu, mem := clitest.TempPath(t, "cpu"), clitest.TempPath(t, "mem")
	thresh.Run(t, "measure", exampleCSV, "--cpuprofile", cpu, "--memprofile", mem).OK()
	for _, path := range []string{cpu, mem} {
		if b, err := os.ReadFile(path); err != nil || !strings.HasPrefix(string(b), "\x1f\x8b") {
			t.Errorf("%s is no profile (%v)", path, err)
		}
	}
}

// The command is interrupted while it waits on a pipe, with an output open.
func TestInterruptLeavesNothing(t *testing.T) {
	out := clitest.TempFile(t, "out.csv", "old")
	ctx, interrupt := context.WithCancel(t.Context())
	r, w := io.Pipe()
	defer w.Close()
	go func() {
		io.WriteString(w, "1,2\n")
		interrupt()
	}()
	var stderr strings.Builder
	if status := cli.Run(ctx, commands, []string{"convert", "-", "-o", out, "--memprofile", out + ".prof"}, r, io.Discard, &stderr); status != cli.ExitInterrupted {
		t.Errorf("status %d: %s", status, stderr.String())
	}
	clitest.ExpectAlone(t, out, "old")
}
