package projection

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/cmd/thresh/internal/measure"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

var thresh = clitest.Program{Project, measure.Measure}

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
		out := clitest.TempPath(t, "sparse.npy")
		reported := thresh.Run(t, "project", "--sparsity", fmt.Sprint(s), testenv.Data(t, "mnist/t10k-images-idx3-ubyte.gz"), "-o", out, "--json").Number("sparsity")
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
	weights := clitest.TempFile(t, "w.csv", "2\n1\n")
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
		got := clitest.LoadMatrix(t, clitest.TempFile(t, "out", thresh.RunStdin(t, c.in, args...).OK().Stdout)).Data
		if !slices.EqualFunc(got, c.want, func(g, w float64) bool { return math.Abs(g-w) <= 1e-5*w || math.Abs(g-w) <= 1e-5 }) {
			t.Errorf("%q %s gives %v, want %v", c.in, c.flags, got, c.want)
		}
	}
}

func TestProjectWithWeightsForEachVector(t *testing.T) {
	in, weights := clitest.TempFile(t, "x.csv", "4,1,2\n1,5,3\n2,2,7\n"), clitest.TempFile(t, "w.csv", "1,2,3\n3,1,1\n2,5,4\n")
	for _, layout := range []string{"--columns=false", "--columns"} {
		out := clitest.TempPath(t, "out.npy")
		thresh.Run(t, "project", in, "--sparsity=0.8", "--weights", weights, layout, "-o", out).OK()
		if s := thresh.Run(t, "measure", out, "--weights", weights, layout, "--json").Number("sparsity"); math.Abs(s-0.8) > 1e-9 {
			t.Errorf("%s: the weighted sparsity is %v", layout, s)
		}
	}
}

func TestProjectKeepsTypeShapeAndText(t *testing.T) {
	in, out := clitest.TempPath(t, "x.npy"), clitest.TempPath(t, "y.npy")
	a := arrayfile.New(vec.NewMatrix(1, 4, []float32{3, -1, 2, 0.5}), nil, nil)
	a.Shape = []int{4}
	var b strings.Builder
	format, _ := arrayfile.FormatOf(in)
	arrayfile.Write(&b, format, a)
	thresh.RunStdin(t, b.String(), "project", "-", "--sparsity=0.8", "--columns", "-o", out).OK()
	if got, err := arrayfile.Read(out, nil); err != nil || !got.Single() || !slices.Equal(got.Shape, a.Shape) || math.Abs(plainSparsity(arrayfile.Matrix[float64](got).Data)-0.8) > 2e-6 {
		t.Errorf("got %v, %v", got, err)
	}

	table := clitest.TempFile(t, "t.csv", "name;x;kind;y\n=A1;1,5;u;3\nb;-4;v;2\n")
	o := thresh.Run(t, "project", table, "--sparsity=1", "-o", table).OK()
	if got, _ := os.ReadFile(table); string(got) != "name,x,kind,y\n'=A1,0,u,3\nb,-4,v,0\n" || !strings.Contains(o.Stderr, "header on line 1") {
		t.Errorf("wrote %q, and said %q", got, o.Stderr)
	}
}

func TestProjectFaultsLeaveTheOldFile(t *testing.T) {
	out := clitest.TempFile(t, "out.csv", "old")
	for _, c := range []struct {
		in, flags, weights string
		status             int
		want               string
	}{
		{"1,2", "--sparsity 1.5", "", cli.ExitUsage, "from 0 to 1"},
		{"1,2", "--sparsity -0.1", "", cli.ExitUsage, "-0.1"},
		{"1,2", "--sparsity NaN", "", cli.ExitUsage, "NaN"},
		{"1,2", "--sparsity 1 --each --relative", "", cli.ExitUsage, "--each"},
		{"1,2", "--sparsity 1 --each", "1,1", cli.ExitUsage, "--each"},
		{"1,2", "--sparsity 1 --weights -", "", cli.ExitUsage, "standard input"},
		{"a,b\n1,2\n3,nan", "--sparsity 1", "", cli.ExitFault, "standard input: line 3, column 2: NaN"},
		{"1,-inf", "--sparsity 1 --columns", "", cli.ExitFault, "line 1, column 2: infinity"},
		{"1,2\n3", "--sparsity 1", "", cli.ExitFault, "line 2"},
		{"", "--sparsity 1", "", cli.ExitFault, "empty"},
		{"1,2", "--sparsity 1", "1,-1", cli.ExitFault, "w.csv: line 1, column 2: the weight is -1"},
		{"1,2", "--sparsity 1", "0,0", cli.ExitFault, "w.csv: all weights are zero"},
		{"1,2\n3,4", "--sparsity 1", "1,1\n0,0", cli.ExitFault, "w.csv: row 2: all weights"},
		{"1,2", "--sparsity 1", "1,2,3", cli.ExitFault, "must be 2 numbers"},
		{"1,2\n-1,-2", "--sparsity 1 --each --non-negative", "", cli.ExitFault, "row 2"},
		{"1,0,0,0\n1.7e308,1.7e308,1.7e308,1.7e308", "--sparsity 0.8", "", cli.ExitFault, "row 2: the projection overflows"},
	} {
		args := append([]string{"project", "-", "-o", out}, strings.Fields(c.flags)...)
		if c.weights != "" {
			args = append(args, "--weights", clitest.TempFile(t, "w.csv", c.weights))
		}
		thresh.RunStdin(t, c.in, args...).Fails(c.status, c.want)
		clitest.ExpectAlone(t, out, "old")
	}
}
