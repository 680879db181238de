package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// plainSparsity is Hoyer's formula, apart from the library's.
func plainSparsity(x []float64) float64 {
	var l1, l2 float64
	for _, v := range x {
		l1, l2 = l1+math.Abs(v), l2+v*v
	}
	root := math.Sqrt(float64(len(x)))
	return (root - l1/math.Sqrt(l2)) / (root - 1)
}

func TestProjectMNIST(t *testing.T) {
	for _, s := range []float64{0.9, 0.97} {
		out := tempPath(t, "sparse.npy")
		reported := thresh(t, "project", "--sparsity", fmt.Sprint(s), testenv.Data(t, "mnist/t10k-images-idx3-ubyte.gz"), "-o", out, "--json").number("sparsity")
		a, err := arrayfile.Read(out, nil)
		if err != nil {
			t.Fatal(err)
		}
		m, mean := arrayfile.Matrix[float64](a), 0.0
		for i := range m.Rows {
			mean += plainSparsity(m.Row(i)) / float64(m.Rows)
		}
		if !slices.Equal(a.Shape, []int{10000, 28, 28}) || !(math.Abs(mean-s) <= 1e-9) || !(math.Abs(reported-s) <= 1e-9) {
			t.Errorf("at %v: shape %v, sparsity %v, reported %v", s, a.Shape, mean, reported)
		}
	}
}

func TestProjectValues(t *testing.T) {
	weights := tempFile(t, "w.csv", "2\n1\n")
	for _, c := range []struct {
		in, flags string
		want      []float64
	}{
		{"1,1,1,1", "--sparsity 0.5", []float64{1.056186, 1.056186, 0.137628, 0}},
		{"3,-1,2,0.5\n0,0,0,0\n1,4,-2,2", "--sparsity 0.7", []float64{3.301192, 0, 1.075552, 0, 0, 0, 0, 0, 0, 4.441975, -0.864433, 0.864433}},
		{"3,1\n-1,4\n2,-2\n0.5,2", "--sparsity 0.7 --columns", []float64{3.301192, 0, 0, 4.441975, 1.075552, -0.864433, 0, 0.864433}},
		{"4,1", "--sparsity 0.9 --weights", []float64{0.07844, 1.24672}},
		{"a,b\n4,1", "--sparsity 0.9 --header --weights", []float64{0.07844, 1.24672}},
		{"4\n1", "--sparsity 0.9 --columns --weights", []float64{0.07844, 1.24672}},
		{"3,-1,2,0.5\n0,0,0,0", "--sparsity 0.1 --each", []float64{2.575752, -1.376661, 1.976207, 1.076888, 0, 0, 0, 0}},
		{"3,0\n-1,0\n2,0\n0.5,0", "--sparsity 0.6 --each --non-negative --columns", []float64{3.081938, 0, 0, 0, 1.886043, 0, 0.092201, 0}},
		{"3,-1,2,0.5\n300,-100,200,50", "--sparsity 0.8 --relative", []float64{3.286997, 0, 0.762002, 0, 328.6997, 0, 76.2002, 0}},
	} {
		args := append([]string{"project", "-"}, strings.Fields(c.flags)...)
		if strings.HasSuffix(c.flags, "--weights") {
			args = append(args, weights)
		}
		got := loadMatrix(t, tempFile(t, "out", threshStdin(t, c.in, args...).ok().stdout)).Data
		if !slices.EqualFunc(got, c.want, func(g, w float64) bool { return math.Abs(g-w) <= 1e-5*w || math.Abs(g-w) <= 1e-5 }) {
			t.Errorf("%q %s gives %v, want %v", c.in, c.flags, got, c.want)
		}
	}
}

func TestProjectWithWeightsForEachVector(t *testing.T) {
	in, weights := tempFile(t, "x.csv", "4,1,2\n1,5,3\n2,2,7\n"), tempFile(t, "w.csv", "1,2,3\n3,1,1\n2,5,4\n")
	for _, layout := range []string{"--columns=false", "--columns"} {
		out := tempPath(t, "out.npy")
		thresh(t, "project", in, "--sparsity=0.8", "--weights", weights, layout, "-o", out).ok()
		if s := thresh(t, "measure", out, "--weights", weights, layout, "--json").number("sparsity"); math.Abs(s-0.8) > 1e-9 {
			t.Errorf("%s: the weighted sparsity is %v", layout, s)
		}
	}
}

func TestProjectKeepsTypeShapeAndText(t *testing.T) {
	in, out := tempPath(t, "x.npy"), tempPath(t, "y.npy")
	a := arrayfile.New(vec.NewMatrix(1, 4, []float32{3, -1, 2, 0.5}), nil, nil)
	a.Shape = []int{4}
	var b strings.Builder
	format, _ := arrayfile.FormatOf(in)
	arrayfile.Write(&b, format, a)
	threshStdin(t, b.String(), "project", "-", "--sparsity=0.8", "--columns", "-o", out).ok()
	if got, err := arrayfile.Read(out, nil); err != nil || !got.Single() || !slices.Equal(got.Shape, a.Shape) || math.Abs(plainSparsity(arrayfile.Matrix[float64](got).Data)-0.8) > 2e-6 {
		t.Errorf("got %v, %v", got, err)
	}

	table := tempFile(t, "t.csv", "name;x;kind;y\n=A1;1,5;u;3\nb;-4;v;2\n")
	o := thresh(t, "project", table, "--sparsity=1", "-o", table).ok()
	if got, _ := os.ReadFile(table); string(got) != "name,x,kind,y\n'=A1,0,u,3\nb,-4,v,0\n" || !strings.Contains(o.stderr, "header on line 1") {
		t.Errorf("wrote %q, and said %q", got, o.stderr)
	}
}

func TestProjectFaultsLeaveTheOldFile(t *testing.T) {
	out := tempFile(t, "out.csv", "old")
	for _, c := range []struct {
		in, flags, weights string
		status             int
		want               string
	}{
		{"1,2", "--sparsity 1.5", "", exitUsage, "from 0 to 1"},
		{"1,2", "--sparsity -0.1", "", exitUsage, "-0.1"},
		{"1,2", "--sparsity NaN", "", exitUsage, "NaN"},
		{"1,2", "--sparsity 1 --each --relative", "", exitUsage, "--each"},
		{"1,2", "--sparsity 1 --each", "1,1", exitUsage, "--each"},
		{"1,2", "--sparsity 1 --weights -", "", exitUsage, "standard input"},
		{"a,b\n1,2\n3,nan", "--sparsity 1", "", exitFault, "standard input: line 3, column 2: NaN"},
		{"1,-inf", "--sparsity 1 --columns", "", exitFault, "line 1, column 2: infinity"},
		{"1,2\n3", "--sparsity 1", "", exitFault, "line 2"},
		{"", "--sparsity 1", "", exitFault, "empty"},
		{"1,2", "--sparsity 1", "1,-1", exitFault, "w.csv: line 1, column 2: the weight is -1"},
		{"1,2", "--sparsity 1", "0,0", exitFault, "w.csv: all weights are zero"},
		{"1,2\n3,4", "--sparsity 1", "1,1\n0,0", exitFault, "w.csv: row 2: all weights"},
		{"1,2", "--sparsity 1", "1,2,3", exitFault, "must be 2 numbers"},
		{"1,2\n-1,-2", "--sparsity 1 --each --non-negative", "", exitFault, "row 2"},
		{"1,0,0,0\n1.7e308,1.7e308,1.7e308,1.7e308", "--sparsity 0.8", "", exitFault, "row 2: the projection overflows"},
	} {
		args := append([]string{"project", "-", "-o", out}, strings.Fields(c.flags)...)
		if c.weights != "" {
			args = append(args, "--weights", tempFile(t, "w.csv", c.weights))
		}
		threshStdin(t, c.in, args...).fails(c.status, c.want)
		expectAlone(t, out, "old")
	}
}

func TestMeasure(t *testing.T) {
	o := threshStdin(t, "1,1,1,1\n0,0,0,0\n0,-5,0,0\n", "measure", "-", "--json")
	for key, want := range map[string]float64{"sparsity": 0.5, "min_sparsity": 0, "max_sparsity": 1, "zeros": 7.0 / 12, "skipped": 1, "vectors": 3, "length": 4} {
		if got := o.number(key); math.Abs(got-want) > 1e-12 {
			t.Errorf("%s is %v, want %v", key, got, want)
		}
	}
	if out := threshStdin(t, "0,0\n", "measure", "-", "--json").ok().stdout; !strings.Contains(out, `"sparsity":null`) {
		t.Errorf("zeros give %s", out)
	}
	if out := thresh(t, "measure", exampleCSV).ok().stdout; !strings.Contains(out, "mean 0.330283") {
		t.Errorf("the example gives %s", out)
	}
}
