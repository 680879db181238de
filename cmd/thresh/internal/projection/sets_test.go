package projection

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

func TestSetValues(t *testing.T) {
	for _, c := range []struct {
		in, flags string
		want      []float64
	}{
		{"1,0.5,-1\n0,0,3", "--simplex 1", []float64{0.75, 0.25, 0, 0, 0, 1}},
		{"1,0\n0.5,0\n-1,3", "--simplex 1 --columns", []float64{0.75, 0, 0.25, 0, 0, 1}},
		{"1,-inf,0.5", "--simplex 1", []float64{0.75, 0, 0.25}},
		{"1,2", "--simplex 0 --top-k 0", []float64{0, 0}},
		{"1,0.5,-1", "--simplex 1 --limit 0.6", []float64{0.6, 0.4, 0}},
		{"1,0.5,0.5", "--simplex 2 --top-k 2", []float64{1.25, 0.75, 0}},
		{"3,-2,0.5\n0.5,-1,0", "--l1-ball 2", []float64{1.5, -0.5, 0, 0.5, -1, 0}},
		{"3,-1,-4,3", "--top-k 2", []float64{3, 0, -4, 0}},
		{"3,1\n-4,1", "--top-k 1 --columns", []float64{0, 1, -4, 0}},
		{"3,-1", "--top-k 5", []float64{3, -1}},
		{"3,-1", "--top-k 0", []float64{0, 0}},
	} {
		args := append([]string{"project", "-"}, strings.Fields(c.flags)...)
		got := clitest.LoadMatrix(t, clitest.TempFile(t, "out", thresh.RunStdin(t, c.in, args...).OK().Stdout)).Data
		if !slices.EqualFunc(got, c.want, func(g, w float64) bool { return math.Abs(g-w) <= 1e-12 }) {
			t.Errorf("%q %s gives %v, want %v", c.in, c.flags, got, c.want)
		}
	}
}

func TestSetSummaryIsTrueOfTheResult(t *testing.T) {
	in, out := clitest.TempFile(t, "x.csv", "a,b,c\n4,1,0\n1,5,0\n2,2,0\n3,-7,0\n"), clitest.TempPath(t, "y.csv")
	for _, layout := range []string{"--columns=false", "--columns"} {
		projected := thresh.Run(t, "project", in, "--top-k=2", layout, "-o", out, "--json")
		measured := thresh.Run(t, "measure", out, layout, "--json")
		for _, key := range []string{"sparsity", "zeros", "skipped", "vectors", "length"} {
			if got, want := projected.Number(key), measured.Number(key); got != want {
				t.Errorf("%s: %s is %v, but measure finds %v", layout, key, got, want)
			}
		}
	}
}

func TestSetKeepsFloat32(t *testing.T) {
	out := clitest.TempPath(t, "y.npy")
	var in strings.Builder
	format, _ := arrayfile.FormatOf(out)
	arrayfile.Write(&in, format, arrayfile.New(vec.NewMatrix(1, 3, []float32{1, 0.5, -1}), nil, nil))
	thresh.RunStdin(t, in.String(), "project", "-", "--simplex=1", "-o", out).OK()
	if got, err := arrayfile.Read(out, nil); err != nil || !got.Single() || !slices.Equal(arrayfile.Matrix[float32](got).Data, []float32{0.75, 0.25, 0}) {
		t.Errorf("got %v, %v", got, err)
	}
	thresh.RunStdin(t, in.String(), "project", "-", "--simplex=1e300").Fails(cli.ExitFault, "too large")
}

func TestWrongCallsOfSets(t *testing.T) {
	for flags, want := range map[string]string{
		"":                                  "give one of",
		"--limit 1":                         "--simplex",
		"--simplex -1":                      "--simplex is -1",
		"--simplex inf":                     "--simplex is +Inf",
		"--simplex 1 --limit NaN":           "--limit is NaN",
		"--l1-ball -1":                      "--l1-ball is -1",
		"--top-k -1":                        "--top-k is -1",
		"--top-k 1.5":                       "--top-k",
		"--sparsity 0 --simplex 1":          "--sparsity and --simplex",
		"--sparsity 0.5 --top-k 1":          "--sparsity and --top-k",
		"--simplex 1 --l1-ball 1":           "--simplex and --l1-ball",
		"--l1-ball 1 --top-k 1":             "--l1-ball and --top-k",
		"--top-k 1 --limit 1":               "--limit needs --simplex",
		"--simplex 1 --limit 1 --top-k 1":   "--limit and --top-k",
		"--simplex 1 --limit 0":             "--limit 0",
		"--simplex 1 --top-k 0":             "--top-k 0",
		"--simplex 1 --each":                "--each",
		"--simplex 1 --shared-names":        "--shared-names",
		"--l1-ball 1 --non-negative":        "--non-negative",
		"--top-k 1 --relative":              "--relative",
		"--top-k 1 --weights not-there.csv": "--weights",
	} {
		thresh.RunStdin(t, "1,2", append([]string{"project", "-"}, strings.Fields(flags)...)...).Fails(cli.ExitUsage, want)
	}
}

func TestSetFaultsNameTheLine(t *testing.T) {
	out := clitest.TempFile(t, "out.csv", "old")
	for _, c := range []struct{ in, flags, want string }{
		{"a,b\n1,-inf\n3,nan", "--simplex 1", "standard input: line 3, column 2: NaN"},
		{"a,b\n-inf,inf\n3,4", "--simplex 1 --columns", "line 2, column 2: +Inf"},
		{"a,b\n1,-inf\n-inf,-inf", "--simplex 1", "line 3, column 1: every entry of the row"},
		{"a,b\n1,-inf\n-inf,-inf", "--simplex 1 --columns", "line 2, column 2: every entry of the column"},
		{"1,2,3\n1,2,-inf", "--simplex 1 --limit 0.4", "line 2, column 1: all but 2 of the entries"},
		{"1,2", "--simplex 1 --limit 0.4", "length 2 are too short to add up to 1 with no entry over 0.4"},
		{"1,2\n1,-inf", "--l1-ball 1", "line 2, column 2: infinity"},
		{"1,2\nnan,1", "--top-k 1", "line 2, column 1: NaN"},
		{"", "--simplex 1", "empty"},
	} {
		thresh.RunStdin(t, c.in, append([]string{"project", "-", "-o", out}, strings.Fields(c.flags)...)...).Fails(cli.ExitFault, c.want)
		clitest.ExpectAlone(t, out, "old")
	}
}
