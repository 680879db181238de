package factorization

import (
	"fmt"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/test/testenv"
)

type summary struct {
	RelativeError float64 `json:"relative_error"`
	Iterations    int
	Converged     bool
	Sparsity      *float64
	Starts        int
	StartErrors   []float64 `json:"start_errors"`
	Agreement     []float64
	TopFeatures   [][]string `json:"top_features"`
	Zeros, Lambda float64
	Objective     float64
	Warnings      []string
}

func summaryOf(t *testing.T, args ...string) (s summary) {
	t.Helper()
	thresh.Run(t, append(args, "--json")...).Decode(&s)
	return s
}

// The counts of five cells. ACTB is the most common gene in all of them.
const (
	cellsCSV = "cell,ACTB,LYZ,NKG7,XIST\nc1,20,7,0,0\nc2,30,9,0,0\nc3,20,0,5,0\nc4,40,0,9,0\nc5,25,6,0,0\n"
	cellsMTX = "%%MatrixMarket matrix coordinate integer general\n4 5 10\n1 1 20\n1 2 30\n1 3 20\n1 4 40\n1 5 25\n2 1 7\n2 2 9\n2 5 6\n3 3 5\n3 4 9\n"
)

func tenXFolder(t *testing.T, matrix string) string {
	folder := t.TempDir()
	for name, text := range map[string]string{"matrix.mtx": matrix, "genes.tsv": "e1\tACTB\ne2\tLYZ\ne3\tNKG7\ne4\tXIST\n", "barcodes.tsv": "c1\nc2\nc3\nc4\nc5\n"} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func TestFromAFolderToNamedPrograms(t *testing.T) {
	folder, table := tenXFolder(t, cellsMTX), clitest.TempFile(t, "cells.csv", cellsCSV)
	components, codes, again := clitest.TempPath(t, "c.csv"), clitest.TempPath(t, "u.csv"), clitest.TempPath(t, "u.csv")
	sparse := summaryOf(t, "nmf", folder, "--rank", "2", "--log1p", "--top", "1", "--components", components, "--codes", codes)
	dense := summaryOf(t, "nmf", table, "--rank", "2", "--log1p", "--top", "1")
	if want := [][]string{{"LYZ"}, {"NKG7"}}; !reflect.DeepEqual(sparse.TopFeatures, want) || !reflect.DeepEqual(dense.TopFeatures, want) ||
		math.Abs(sparse.RelativeError-dense.RelativeError) > 1e-9 {
		t.Errorf("sparse: %+v; dense: %+v", sparse, dense)
	}
	encoded := summaryOf(t, "nmf", folder, "--with-components", components, "--log1p", "--codes", again)
	first := clitest.LoadMatrix(t, codes)
	if math.Abs(encoded.RelativeError-sparse.RelativeError) > 1e-9 || !floats.EqualApprox(first.Data, clitest.LoadMatrix(t, again).Data, 1e-9) ||
		math.Abs(first.Data[0]-math.Hypot(math.Log(21), math.Log(8))) > 0.1 {
		t.Errorf("error %v when encoded, %v when fitted; codes %v", encoded.RelativeError, sparse.RelativeError, first.Data)
	}
	if text, _ := os.ReadFile(codes); !strings.Contains(string(text), "c5,") {
		t.Errorf("the codes lack the cells' names: %s", text)
	}
	// Alone, the names are the result.
	if out := thresh.Run(t, "nmf", folder, "--rank", "2", "--log1p", "--top", "1").OK().Stdout; !strings.HasSuffix(out, "component 1: LYZ\ncomponent 2: NKG7\n") {
		t.Errorf("the output is %q", out)
	}
	negative := tenXFolder(t, strings.Replace(cellsMTX, "3 4 9", "3 4 -9", 1))
	thresh.Run(t, "nmf", negative, "--rank", "2", "--log1p").Fails(cli.ExitFault, `"c4"`, `"NKG7"`, "-9 is negative")
}

func TestPBMC(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	top := summaryOf(t, "nmf", testenv.Data(t, "pbmc3k"), "--rank", "10", "--log1p", "--top", "6").TopFeatures
	found := map[int]bool{}
	for _, marker := range []string{"LYZ", "NKG7", "CD79A", "PPBP"} {
		found[slices.IndexFunc(top, func(genes []string) bool { return slices.Contains(genes, marker) })] = true
	}
	if len(found) != 4 || found[-1] {
		t.Errorf("the markers are not in four components: %v", top)
	}
}

func TestSparseFilesStaySparse(t *testing.T) {
	// Dense, it would take 720 GB.
	huge := clitest.TempFile(t, "x.mtx", "%%MatrixMarket matrix coordinate real general\n300000 300000 2\n5 7 3\n9 299999 4\n")
	components := clitest.TempPath(t, "c.npy")
	for flag, want := range map[string]string{"--seed=0": "299999", "--columns": "9"} {
		fitted := summaryOf(t, "nmf", huge, flag, "--rank", "1", "--iterations", "3", "--top", "1", "--components", components)
		encoded := summaryOf(t, "nmf", huge, flag, "--with-components", components)
		if fitted.TopFeatures[0][0] != want || math.Abs(fitted.RelativeError-0.6) > 1e-6 || math.Abs(encoded.RelativeError-0.6) > 1e-6 {
			t.Errorf("%s: %+v when fitted, %+v when encoded", flag, fitted, encoded)
		}
	}
	thresh.Run(t, "sspca", huge, "--rank", "1", "--singletons").Fails(cli.ExitFault, "memory")
}

func TestLibsvmRowsGetTheLengthOfTheComponents(t *testing.T) {
	rows := clitest.TempFile(t, "x.svm", "1 1:2 2:3\n-1 2:5\n")
	if out := thresh.Run(t, "nmf", rows, "--with-components", clitest.TempFile(t, "c.csv", "0,1,0\n")).OK().Stdout; !strings.HasSuffix(out, "5\n") {
		t.Errorf("the codes are %q", out)
	}
	thresh.Run(t, "nmf", rows, "--with-components", clitest.TempFile(t, "c.csv", "1\n")).Fails(cli.ExitFault, "1 entries", "have 2")
}

func TestStartsAreReported(t *testing.T) {
	s := summaryOf(t, "nmf", barsCSV, "--rank", "5", "--starts", "3", "--iterations", "20")
	if s.Starts != 3 || len(s.StartErrors) != 3 || s.RelativeError != slices.Min(s.StartErrors) || len(s.Agreement) != 5 {
		t.Errorf("%+v", s)
	}
}

func TestToleranceOfZeroDoesAllIterations(t *testing.T) {
	for _, call := range [][]string{{"nmf", barsCSV, "--rank", "4"}, {"sspca", patchesCSV, "--rank", "1", "--singletons", "--lambda", "0"}} {
		if s := summaryOf(t, append(call, "--iterations", "400", "--tolerance", "0")...); s.Iterations != 400 || s.Converged {
			t.Errorf("%s: %+v", call[0], s)
		}
	}
}

func TestZerosHaveNoSparsity(t *testing.T) {
	zeros := clitest.TempFile(t, "x.csv", "0,0,0\n0,0,0\n")
	text := thresh.Run(t, "nmf", zeros, "--rank", "1", "--shape", "3", "--top", "2", "--picture", clitest.TempPath(t, "a.png")).OK().Stderr
	if s := summaryOf(t, "nmf", zeros, "--rank", "1", "--sparsity", "0.5"); s.Sparsity != nil || !strings.Contains(text, "sparsity undefined") {
		t.Errorf("%+v; %s", s, text)
	}
}

func TestZerosAreDialled(t *testing.T) {
	s := summaryOf(t, "sspca", patchesCSV, "--rank", "3", "--shape", "8x8", "--zeros", "0.81")
	if math.Abs(s.Zeros-0.81) > 0.01 || !(s.Lambda > 0) || !(s.Objective > 0) || s.Warnings != nil {
		t.Errorf("%+v", s)
	}
	// With two halves for groups, half is zero, or nothing, or all.
	halves := clitest.TempFile(t, "g.csv", strings.Repeat("1 ", 32)+strings.Repeat("0 ", 32)+"\n"+strings.Repeat("0 ", 32)+strings.Repeat("1 ", 32)+"\n")
	s = summaryOf(t, "sspca", patchesCSV, "--rank", "1", "--groups", halves, "--zeros", "0.4")
	if s.Zeros != 0.5 || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "nearest") {
		t.Errorf("%+v", s)
	}
}

func TestCodesKeepTheNamesOfTheComponents(t *testing.T) {
	components, rows := clitest.TempFile(t, "c.csv", "type,a,b\nSBS1,1,0\nSBS2,0,1\n"), clitest.TempFile(t, "x.csv", "sample,a,b\ns,3,4\n")
	for _, call := range [][]string{{"nmf"}, {"sspca", "--uncentered"}} {
		if out := thresh.Run(t, append(call, rows, "--with-components", components)...).OK().Stdout; !strings.HasSuffix(out, ",SBS1,SBS2\ns,3,4\n") {
			t.Errorf("%s: %q", call[0], out)
		}
	}
	if top := thresh.Run(t, "nmf", rows, "--with-components", components, "--top", "1").OK().Stdout; !strings.Contains(top, "SBS2: b") {
		t.Error(top)
	}
}

func TestSharedNamesInOtherPlacesAreNeverTakenInOrder(t *testing.T) {
	components, rows := clitest.TempFile(t, "c.csv", "a,b,c\n1,0,0\n0,1,0\n"), clitest.TempFile(t, "x.csv", "b,a,C\n0,5,0\n")
	mean := clitest.TempFile(t, "m.csv", "d,a,b\n9,0,0\n")
	for _, call := range [][]string{{"nmf", rows, "--with-components", components}, {"sspca", rows, "--with-components", components, "--with-mean", mean}} {
		thresh.Run(t, call...).Fails(cli.ExitFault, `"c"`, `"C"`, "--shared-names")
		if out := thresh.Run(t, append(call, "--shared-names")...).OK().Stdout; out != "5,0\n" {
			t.Errorf("%s: %q", call[0], out)
		}
	}
	// A sparse file is matched as a table is.
	genes := clitest.TempFile(t, "g.csv", "NKG7,CD3D,LYZ\n1,0,0\n")
	if out := thresh.Run(t, "nmf", tenXFolder(t, cellsMTX), "--with-components", genes, "--shared-names").OK().Stdout; !strings.Contains(out, "c4,9\n") {
		t.Errorf("a folder: %q", out)
	}
	// LYZ is a group of its own wherever the file has it.
	groups := clitest.TempFile(t, "g.csv", "XIST,NKG7,LYZ,ACTB\n0,0,0,1\n1,1,0,0\n")
	thresh.Run(t, "sspca", clitest.TempFile(t, "x.csv", cellsCSV), "--rank", "1", "--groups", groups).Fails(cli.ExitFault, `"LYZ" is in no group`)
}

func TestResultsReadBackUnderTheFlagsThatMadeThem(t *testing.T) {
	for text, flags := range map[string][]string{
		"title\nmore\n1.5,2,0\n3,0,1\n0,4,2\n5,1,1\n":             {"--skip-lines", "2"},
		"title\nmore\na,b,c\n1.5,2,0\n3,0,1\n0,4,2\n5,1,1\n":      {"--skip-lines", "2"},
		"a;b;c\n1,5;2;0\n3;0;1\n0;4;2\n5;1;1\n":                   {"--separator", "semicolon", "--decimal", "comma"},
		"id,400,410,420\n1,1.5,2,0\n2,3,0,1\n3,0,4,2\n4,5,1,1\n":  {"--header", "--label-columns", "1"},
		"gene,s,t,u,v\na,1.5,3,0,5\nb,2,0,4,1\nc,0,1,2,1\n":       {"--columns"},
		"x\n1,2,3,4,5\n7,1.5,3,0,5\n8,2,0,4,1\n9,0,1,2,1\n":       {"--columns", "--skip-lines", "1", "--header", "--label-columns", "1"},
		"1.5\t2\t0\n3\t0\t1\n0\t4\t2\n5\t1\t1\n":                  {"--separator", "tab", "--no-header"},
		"Gr\xf6\xdfe,b,c\n1.5,2,0\n3,0,1\n0,4,2\n5,1,1\n# note\n": {"--encoding", "windows-1252", "--comments"},
	} {
		data, components, mean := clitest.TempFile(t, "x.csv", text), clitest.TempPath(t, "c.csv"), clitest.TempPath(t, "m.csv")
		for _, calls := range [][2][]string{
			{{"nmf", "--rank", "2"}, {"nmf"}},
			{{"sspca", "--rank", "1", "--singletons", "--lambda", "0", "--mean", mean}, {"sspca", "--with-mean", mean}},
		} {
			fitted := summaryOf(t, slices.Concat(calls[0], flags, []string{data, "--components", components})...)
			encoded := summaryOf(t, slices.Concat(calls[1], flags, []string{data, "--with-components", components})...)
			if !(math.Abs(fitted.RelativeError-encoded.RelativeError) < 1e-9) {
				t.Errorf("%s %q: error %v when fitted, %v when encoded", calls[0][0], flags, fitted.RelativeError, encoded.RelativeError)
			}
		}
	}
}

func TestVectorsOfOneDimensionAreDrawnWithAxes(t *testing.T) {
	table := func(length int, heading string) string {
		var lines [4][]string
		for j := range length {
			lines[0] = append(lines[0], fmt.Sprintf(heading, 400+2*j))
			for i := 1; i < len(lines); i++ {
				lines[i] = append(lines[i], fmt.Sprint(i*j%7))
			}
		}
		var text string
		for _, line := range lines {
			text += strings.Join(line, ",") + "\n"
		}
		return clitest.TempFile(t, "x.csv", text)
	}
	sizes := map[string][2]int{}
	for kind, calls := range map[string][][]string{
		"curves": {{table(1500, "%d"), "--no-header", "--shape", "1500"}, {table(200, "%d"), "--header"}, {table(200, "b%d"), "--shape", "1x200"}},
		"all":    {{table(40, "g%d")}, {table(40, "g%d"), "--shape", "40"}},
		"chosen": {{table(200, "g%d")}, {table(10, "g%d")}},
	} {
		for _, call := range calls {
			path := clitest.TempPath(t, "a.png")
			thresh.Run(t, append([]string{"nmf", "--rank", "2", "--iterations", "2", "--picture", path}, call...)...).OK()
			file, _ := os.ReadFile(path)
			image, err := png.DecodeConfig(strings.NewReader(string(file)))
			size := [2]int{image.Width, image.Height}
			if first, seen := sizes[kind]; err != nil || image.Height < 200 || seen && size != first {
				t.Errorf("%q: the size is %v, and that of other %s %v; error %v", call[1:], size, kind, first, err)
			}
			sizes[kind] = size
		}
	}
	if sizes["curves"] == sizes["all"] || sizes["all"] == sizes["chosen"] || sizes["chosen"] == sizes["curves"] {
		t.Errorf("two kinds are drawn alike: %v", sizes)
	}
}

func TestOnlySteadyNumbersAreAnAxis(t *testing.T) {
	for names, want := range map[string][]float64{"9 7,5 1": {9, 7.5, 1}, "1 3 2": nil, "1 1": nil, "1 b": nil, "1 inf": nil} {
		if got := placesOf(strings.Fields(names)); !slices.Equal(got, want) {
			t.Errorf("%s: got %v", names, got)
		}
	}
}
