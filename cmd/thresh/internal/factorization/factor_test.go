package main

import (
	"image/png"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

const (
	barsCSV    = "../../testdata/bars.csv"
	patchesCSV = "../../testdata/patches.csv"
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
	return tempFile(t, "a.npy", file.String())
}

func TestFactorizationsFitDrawAndEncode(t *testing.T) {
	mean := tempPath(t, "mean.npy")
	for _, c := range []struct {
		command, in string
		fit, encode []string
		mostError   float64
	}{
		{"nmf", barsCSV, []string{"--rank", "8", "--sparsity", "0.57"}, nil, 0.02},
		{"sspca", patchesCSV, []string{"--rank", "3", "--mean", mean}, []string{"--with-mean", mean}, 0.38},
		{"sspca", barsCSV, []string{"--rank", "8", "--non-negative", "--lambda", "1e-5"}, []string{"--non-negative"}, 0.03},
	} {
		components, codes, again, tiles, plot := tempPath(t, "c.csv"), tempPath(t, "u.npy"), tempPath(t, "u.csv"), tempPath(t, "t.png"), tempPath(t, "p.png")
		fitted := thresh(t, append([]string{c.command, c.in, "--json", "--shape", "8x8", "--components", components, "--codes", codes, "--picture", tiles, "--plot", plot}, c.fit...)...).number("relative_error")
		encoded := thresh(t, append([]string{c.command, c.in, "--json", "--with-components", components, "--codes", again}, c.encode...)...).number("relative_error")
		if fitted > c.mostError || math.Abs(fitted-encoded) > 1e-9 || !floats.EqualApprox(loadMatrix(t, codes).Data, loadMatrix(t, again).Data, 1e-8) {
			t.Errorf("%s %q: error %v when fitted, %v when encoded", c.command, c.fit, fitted, encoded)
		}
		needPNG(t, tiles)
		needPNG(t, plot)
	}
}

func TestFactorizationsFollowTheInputsLayout(t *testing.T) {
	data := loadMatrix(t, barsCSV)
	cube := arrayfile.New(vec.NewMatrix[float32](data.Rows, 64, nil), nil, nil)
	for i, v := range data.Data {
		arrayfile.Matrix[float32](cube).Data[i] = float32(v)
	}
	cube.Shape = []int{data.Rows, 8, 8}
	turned, cubed := saveArray(t, arrayfile.New(data, nil, nil).Transposed()), saveArray(t, cube)
	for _, call := range [][]string{{"nmf", "--rank", "2"}, {"sspca", "--rank", "2", "--lambda", "1e-5"}} {
		out, codes := tempPath(t, "c.npy"), tempPath(t, "u.npy")
		byRows := loadMatrix(t, tempFile(t, "c.csv", thresh(t, append(call, barsCSV, "--shape", "8x8")...).ok().stdout))
		thresh(t, append(call, turned, "--columns", "--shape", "8x8", "--components", out, "--codes", codes)...).ok()
		back := byRows.Clone()
		if vec.Transpose(back, loadMatrix(t, out)); !slices.Equal(back.Data, byRows.Data) || loadMatrix(t, codes).Rows != 2 {
			t.Errorf("%s: --columns changes the answer", call[0])
		}
		thresh(t, append(call, cubed, "--components", out, "--picture", tempPath(t, "t.png"))...).ok()
		if a, err := arrayfile.Read(out, nil); err != nil || !a.Single() || !slices.Equal(a.Shape, []int{2, 8, 8}) {
			t.Errorf("%s: the components of a float32 cube: %v, error %v", call[0], a, err)
		}
	}
}

func TestFactorizationsTakeWeightsAndGroups(t *testing.T) {
	weights := tempFile(t, "w.csv", strings.Repeat("1,1,1,1,9,9,9,9\n", 8))
	var summary struct {
		Method   string
		Sparsity float64
	}
	thresh(t, "nmf", barsCSV, "--rank", "3", "--sparsity", "0.95", "--weights", weights, "--iterations", "20", "--json").decode(&summary)
	if summary.Method != "wsnmf" || math.Abs(summary.Sparsity-0.95) > 1e-8 {
		t.Errorf("%+v", summary)
	}
	// The top three lines are one group, and the other five another.
	groups := tempFile(t, "g.csv", strings.Repeat("1 ", 24)+strings.Repeat("0 ", 40)+"\n"+strings.Repeat("0 ", 24)+strings.Repeat("1 ", 40)+"\n")
	if zeros := thresh(t, "sspca", patchesCSV, "--rank", "1", "--groups", groups, "--lambda", "0.01", "--json").number("zeros"); zeros != 24.0/64 && zeros != 40.0/64 {
		t.Errorf("%v of the entries are zero", zeros)
	}
}

func TestFactorizationsRefuseBadCalls(t *testing.T) {
	short, nan := tempFile(t, "short.csv", "1,2,3\n"), tempFile(t, "nan.csv", "1,2\n3,NaN\n")
	for _, c := range []struct {
		call   []string
		status int
		phrase string
	}{
		{[]string{"nmf", patchesCSV, "--rank", "2"}, exitFault, "negative"},
		{[]string{"nmf", nan, "--rank", "1"}, exitFault, "NaN"},
		{[]string{"nmf", barsCSV, "--rank", "61"}, exitFault, "at most 60"},
		{[]string{"nmf", barsCSV, "--with-components", short}, exitFault, "3 entries"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--sparsity", "0.5", "--weights", short}, exitFault, "3 numbers"},
		{[]string{"nmf", barsCSV}, exitUsage, "--rank"},
		{[]string{"nmf", barsCSV, "--rank", "0"}, exitUsage, "--rank"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--sparsity", "1.5"}, exitUsage, "--sparsity"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--method", "cpsnmf"}, exitUsage, "needs --sparsity"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--method", "ahals", "--sparsity", "0.5"}, exitUsage, "no --sparsity"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--picture", tempPath(t, "a.png")}, exitUsage, "--shape"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--plot", tempPath(t, "a.svg")}, exitUsage, ".png"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--codes", "-", "--components", "-"}, exitUsage, "two results"},
		{[]string{"nmf", barsCSV, "--rank", "2", "--with-components", barsCSV}, exitUsage, "no meaning"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--shape", "8x9"}, exitFault, "64 entries"},
		{[]string{"sspca", short, "--rank", "1", "--shape", "3"}, exitFault, "at least 5"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--shape", "8x"}, exitUsage, "no shape"},
		{[]string{"sspca", barsCSV, "--rank", "2"}, exitUsage, "--shape"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--shape", "64", "--diagonals"}, exitUsage, "two dimensions"},
		{[]string{"sspca", barsCSV, "--rank", "2", "--singletons", "--lambda", "-1"}, exitUsage, "--lambda"},
		{[]string{"sspca", barsCSV, "--with-components", barsCSV}, exitUsage, "--with-mean"},
	} {
		thresh(t, c.call...).fails(c.status, c.phrase)
	}
}

func TestComponentsAreMatchedByName(t *testing.T) {
	components, mean := tempFile(t, "c.csv", "a,b,c\n1,0,0\n"), tempFile(t, "m.csv", "b,a,c\n0,2,0\n")
	rows := tempFile(t, "x.csv", "c,b,a\n0,0,7\n")
	if out := thresh(t, "nmf", rows, "--with-components", components).ok().stdout; strings.TrimSpace(out) != "7" {
		t.Errorf("nmf gave the code %q", out)
	}
	if out := thresh(t, "sspca", rows, "--with-components", components, "--with-mean", mean).ok().stdout; strings.TrimSpace(out) != "5" {
		t.Errorf("sspca gave the code %q", out)
	}
}
