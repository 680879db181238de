package factorization

import (
	"image/png"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

var thresh = clitest.Program{NMF, SSPCA}

const (
	barsCSV    = "../../../../testdata/bars.csv"
	patchesCSV = "../../../../testdata/patches.csv"
)

func needPNG(t *testing.T, path string) {
	t.Helper()
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if _, err := png.Decode(f); err != nil {
		t.Error(err)
	}
}

func saveArray(t *testing.T, a *arrayfile.Array) string {
	t.Helper()
	var file strings.Builder
	format, _ := arrayfile.FormatOf("a.npy")
	if err := arrayfile.Write(&file, format, a); err != nil {
		t.Fatal(err)
	}
	return clitest.TempFile(t, "a.npy", file.String())
}

func TestFactorizationsFitDrawAndEncode(t *testing.T) {
	mean := clitest.TempPath(t, "mean.npy")
	for _, c := range []struct {
		command, in string
		fit, encode []string
		mostError   float64
	}{
		{"nmf", barsCSV, []string{"--rank", "8", "--sparsity", "0.57"}, nil, 0.02},
		{"sspca", patchesCSV, []string{"--rank", "3", "--mean", mean}, []string{"--with-mean", mean}, 0.38},
		{"sspca", barsCSV, []string{"--rank", "8", "--non-negative", "--lambda", "1e-5"}, []string{"--non-negative"}, 0.03},
	} {
		components, codes, again, tiles, plot := clitest.TempPath(t, "c.csv"), clitest.TempPath(t, "u.npy"), clitest.TempPath(t, "u.csv"), clitest.TempPath(t, "t.png"), clitest.TempPath(t, "p.png")
		fitted := thresh.Run(t, append([]string{c.command, c.in, "--json", "--shape", "8x8", "--components", components, "--codes", codes, "--picture", tiles, "--plot", plot}, c.fit...)...).Number("relative_error")
		encoded := thresh.Run(t, append([]string{c.command, c.in, "--json", "--with-components", components, "--codes", again}, c.encode...)...).Number("relative_error")
		if fitted > c.mostError || math.Abs(fitted-encoded) > 1e-9 || !floats.EqualApprox(clitest.LoadMatrix(t, codes).Data, clitest.LoadMatrix(t, again).Data, 1e-8) {
			t.Errorf("%s %q: error %v when fitted, %v when encoded", c.command, c.fit, fitted, encoded)
		}
		needPNG(t, tiles)
		needPNG(t, plot)
	}
}

func TestFactorizationsFollowTheInputsLayout(t *testing.T) {
	data := clitest.LoadMatrix(t, barsCSV)
	cube := arrayfile.New(vec.NewMatrix[float32](data.Rows, 64, nil), nil, nil)
	for i, v := range data.Data {
		arrayfile.Matrix[float32](cube).Data[i] = float32(v)
	}
	cube.Shape = []int{data.Rows, 8, 8}
	turned, cubed := saveArray(t, arrayfile.New(data, nil, nil).Transposed()), saveArray(t, cube)
	for _, call := range [][]string{{"nmf", "--rank", "2"}, {"sspca", "--rank", "2", "--lambda", "1e-5"}} {
		out, codes := clitest.TempPath(t, "c.npy"), clitest.TempPath(t, "u.npy")
		byRows := clitest.LoadMatrix(t, clitest.TempFile(t, "c.csv", thresh.Run(t, append(call, barsCSV, "--shape", "8x8")...).OK().Stdout))
		thresh.Run(t, append(call, turned, "--columns", "--shape", "8x8", "--components", out, "--codes", codes)...).OK()
		back := byRows.Clone()
		if vec.Transpose(back, clitest.LoadMatrix(t, out)); !slices.Equal(back.Data, byRows.Data) || clitest.LoadMatrix(t, codes).Rows != 2 {
			t.Errorf("%s: --columns changes the answer", call[0])
		}
		thresh.Run(t, append(call, cubed, "--components", out, "--picture", clitest.TempPath(t, "t.png"))...).OK()
		if a, err := arrayfile.Read(out, nil); err != nil || !a.Single() || !slices.Equal(a.Shape, []int{2, 8, 8}) {
			t.Errorf("%s: the components of a float32 cube: %v, error %v", call[0], a, err)
		}
	}
}

func TestFactorizationsTakeWeightsAndGroups(t *testing.T) {
	weights := clitest.TempFile(t, "w.csv", strings.Repeat("1,1,1,1,9,9,9,9\n", 8))
	var summary struct {
		Method   string
		Sparsity float64
	}
	thresh.Run(t, "nmf", barsCSV, "--rank", "3", "--sparsity", "0.95", "--weights", weights, "--iterations", "20", "--json").Decode(&summary)
	if summary.Method != "wsnmf" || math.Abs(summary.Sparsity-0.95) > 1e-8 {
		t.Errorf("%+v", summary)
	}
	// The top three lines are one group, and the other five another.
	groups := clitest.TempFile(t, "g.csv", strings.Repeat("1 ", 24)+strings.Repeat("0 ", 40)+"\n"+strings.Repeat("0 ", 24)+strings.Repeat("1 ", 40)+"\n")
	if zeros := thresh.Run(t, "sspca", patchesCSV, "--rank", "1", "--groups", groups, "--lambda", "0.01", "--json").Number("zeros"); zeros != 24.0/64 && zeros != 40.0/64 {
		t.Errorf("%v of the entries are zero", zeros)
	}
}

func TestFactorizationsRefuseBadCalls(t *testing.T) {
	short, nan := clitest.TempFile(t, "short.csv", "1,2,3\n"), clitest.TempFile(t, "nan.csv", "1,2\n3,NaN\n")
	for _, c := range []struct {
		call   []string
		status int
		phrase string
	}{
		{[]string{"nmf", patchesCSV, "--rank", "2"}, cli.ExitFault, "negative"},
		{[]string{"nmf", nan, "--rank", "1"}, cli.ExitFault, "NaN"},
		{[]string{"nmf", barsCSV, "--rank", "61"}, cli.ExitFault, "at most 60"},
		{[]string{"nmf", barsCSV, "--with-components", short}, cli.ExitFault, "3 entries"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--sparsity", "0.5", "--weights", short}, cli.ExitFault, "3 numbers"},
		{[]string{"nmf", barsCSV}, cli.ExitUsage, "--rank"},
		{[]string{"nmf", barsCSV, "--rank", "0"}, cli.ExitUsage, "--rank"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--sparsity", "1.5"}, cli.ExitUsage, "--sparsity"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--method", "cpsnmf"}, cli.ExitUsage, "needs --sparsity"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--method", "ahals", "--sparsity", "0.5"}, cli.ExitUsage, "no --sparsity"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--picture", clitest.TempPath(t, "a.png")}, cli.ExitUsage, "--shape"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--plot", clitest.TempPath(t, "a.svg")}, cli.ExitUsage, ".png"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--codes", "-", "--components", "-"}, cli.ExitUsage, "two results"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--with-components", barsCSV}, cli.ExitUsage, "no meaning"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--starts", "0"}, cli.ExitUsage, "--starts"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--top", "0"}, cli.ExitUsage, "--top"},
		{[]string{"nmf", barsCSV, "--starts", "2", "--with-components", barsCSV}, cli.ExitUsage, "--starts has no meaning"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--singletons", "--zeros", "1.5"}, cli.ExitUsage, "--zeros"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--singletons", "--zeros", "0.5", "--lambda", "1"}, cli.ExitUsage, "contradict"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--shape", "8x9"}, cli.ExitFault, "64 entries"},
		{[]string{"sspca", short, "--rank", "1", "--shape", "3"}, cli.ExitFault, "at least 5"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--shape", "8x"}, cli.ExitUsage, "no shape"},
		{[]string{"sspca", barsCSV, "--rank", "2"}, cli.ExitUsage, "--shape"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--shape", "64", "--diagonals"}, cli.ExitUsage, "two dimensions"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--singletons", "--lambda", "-1"}, cli.ExitUsage, "--lambda"},
		{[]string{"sspca", barsCSV, "--with-components", barsCSV}, cli.ExitUsage, "--with-mean"},
	} {
		thresh.Run(t, c.call...).Fails(c.status, c.phrase)
	}
}

func TestComponentsAreMatchedByName(t *testing.T) {
	components, mean := clitest.TempFile(t, "c.csv", "a,b,c\n1,0,0\n"), clitest.TempFile(t, "m.csv", "b,a,c\n0,2,0\n")
	rows := clitest.TempFile(t, "x.csv", "c,b,a\n0,0,7\n")
	if out := thresh.Run(t, "nmf", rows, "--with-components", components).OK().Stdout; strings.TrimSpace(out) != "7" {
		t.Errorf("nmf gave the code %q", out)
	}
	if out := thresh.Run(t, "sspca", rows, "--with-components", components, "--with-mean", mean).OK().Stdout; strings.TrimSpace(out) != "5" {
		t.Errorf("sspca gave the code %q", out)
	}
}
