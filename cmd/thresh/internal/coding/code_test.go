package coding

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

var thresh = clitest.Program{Code, Classify}

const (
	codingTrain  = "../../../../testdata/coding/train.csv"
	codingTest   = "../../../../testdata/coding/test.csv"
	codingLabels = "../../../../testdata/coding/labels.csv"
)

// codeTables runs thresh code on two tables.
func codeTables(t *testing.T, atoms, signals string, flags ...string) clitest.Outcome {
	files := []string{"code", "--atoms", clitest.TempFile(t, "atoms.csv", atoms), "--signals", clitest.TempFile(t, "signals.csv", signals)}
	return thresh.Run(t, append(files, flags...)...)
}

func needCodes(t *testing.T, o clitest.Outcome, rows int, want ...float64) {
	t.Helper()
	got := clitest.LoadMatrix(t, clitest.TempFile(t, "codes.csv", o.OK().Stdout))
	if got.Rows != rows || !slices.EqualFunc(got.Data, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-7*math.Abs(b) }) {
		t.Errorf("thresh %q: got %v, want %d rows of %v", o.Args, got, rows, want)
	}
}

func TestCodeFlags(t *testing.T) {
	const identity = "1,0\n0,1\n"
	needCodes(t, codeTables(t, "1,3\n1,2\n", "2,3\n", "--non-negative"), 1, 0, 1.6)
	needCodes(t, codeTables(t, "1,3\n1,2\n", "2,3\n", "--non-negative", "--method", "plain"), 1, 0, 1.6)
	needCodes(t, codeTables(t, "1,3\n1,2\n", "2,3\n", "--lambda", "0", "--memory", "1"), 1, -1, 3)
	needCodes(t, codeTables(t, "1,1\n3,2\n", "2\n3\n", "--non-negative", "--columns"), 2, 0, 1.6)
	needCodes(t, codeTables(t, "1e-21,0\n0,1e-21\n", "1e-8,2e-8\n", "--non-negative"), 1, 1e13, 2e13)
	needCodes(t, codeTables(t, identity, "3,-4\n0,0\n", "--lambda", "1", "--ridge", "1"), 2, 1, -1.5, 0, 0)
	needCodes(t, codeTables(t, "5,0\n0,2\n", "3,-4\n", "--lambda", "0.1", "--normalize"), 1, 0.5, -0.7)
	needCodes(t, codeTables(t, "1,0\n", "0,1\n", "--non-negative", "--kernel", "rbf", "--gamma", "0.5"), 1, math.Exp(-1))
	needCodes(t, codeTables(t, "1,0\n", "3,1\n", "--non-negative", "--kernel", "polynomial", "--degree", "2", "--constant", "1"), 1, 4)
	needCodes(t, codeTables(t, "1,0\n", "3,1\n", "--non-negative", "--kernel", "sigmoid"), 1, math.Tanh(3)/math.Tanh(1))
}

func TestCodeMatchesEntriesByName(t *testing.T) {
	o := codeTables(t, "x,y\n1,0\n0,1\n", "y,x\n2,3\n", "--lambda", "0")
	needCodes(t, o, 1, 3, 2)
	other := codeTables(t, "x,y\n1,0\n0,1\n", "u,v\n2,3\n", "--lambda", "0")
	needCodes(t, other, 1, 2, 3)
	if !strings.Contains(o.Stderr, "matched by name") || !strings.Contains(other.Stderr, "taken in order") {
		t.Errorf("the summaries are %q and %q", o.Stderr, other.Stderr)
	}
}

func TestCodeFormats(t *testing.T) {
	args := []string{"code", "--atoms", codingTrain, "--signals", codingTest, "--normalize", "--lambda", "0.05"}
	table := thresh.Run(t, args...).OK().Stdout
	if !strings.Contains(table, "a1,a2") || !strings.Contains(table, "\nb1,") {
		t.Errorf("the names are lost: %s", table)
	}
	want := clitest.LoadMatrix(t, clitest.TempFile(t, "codes.csv", table))
	for _, name := range []string{"codes.npy", "codes.tsv", "codes.mtx"} {
		path := clitest.TempPath(t, name)
		nonZeros := thresh.Run(t, append(args, "-o", path, "--json")...).Number("mean_non_zeros")
		if got := clitest.LoadMatrix(t, path); got.Rows != 4 || !slices.Equal(got.Data, want.Data) {
			t.Errorf("%s holds %v, want %v", name, got, want)
		}
		if text, _ := os.ReadFile(path); name == "codes.mtx" && strings.Count(string(text), "\n") != 2+int(4*nonZeros) {
			t.Errorf("%v non-zeros a row are written as %s", nonZeros, text)
		}
	}
}

func TestCodeKeepsFloat32(t *testing.T) {
	var npy strings.Builder
	format, _ := arrayfile.FormatOf("a.npy")
	if err := arrayfile.Write(&npy, format, arrayfile.New(vec.NewMatrix(2, 2, []float32{1, 3, 1, 2}), nil, nil)); err != nil {
		t.Fatal(err)
	}
	single, out := clitest.TempFile(t, "single.npy", npy.String()), clitest.TempPath(t, "codes.npy")
	for signals, want := range map[string]bool{single: true, clitest.TempFile(t, "double.csv", "2,3\n"): false} {
		thresh.Run(t, "code", "--atoms", single, "--signals", signals, "--lambda", "0.1", "-o", out).OK()
		if a, err := arrayfile.Read(out, nil); err != nil || a.Single() != want {
			t.Errorf("%s: %v, %v", signals, a, err)
		}
	}
}

func TestCodeSummary(t *testing.T) {
	const atoms, signals = "1,2,0\n1,2,0\n0,1,1\n", "1,3,2\n"
	var summary struct {
		Objective float64 `json:"mean_objective"`
		Violation float64
		Converged bool
	}
	codeTables(t, atoms, signals, "--lambda", "0.03", "--json", "-o", clitest.TempPath(t, "x.csv")).Decode(&summary)
	if !summary.Converged || summary.Violation > 1e-9 || math.Abs(summary.Objective-0.158108) > 1e-6 {
		t.Errorf("%+v", summary)
	}
	codeTables(t, atoms, signals, "--lambda", "0.03", "--iterations", "1", "--json", "-o", clitest.TempPath(t, "x.csv")).Decode(&summary)
	text := codeTables(t, atoms, signals, "--lambda", "0.03", "--iterations", "1").OK().Stderr
	if summary.Converged || summary.Violation < 0.01 || !strings.Contains(text, "1 code not converged") {
		t.Errorf("one iteration gives %+v and %q", summary, text)
	}
}

func TestCodeWrongCalls(t *testing.T) {
	for flags, phrase := range map[string]string{
		"":                                       "--lambda",
		"--lambda -1":                            "--lambda is -1",
		"--lambda NaN":                           "--lambda is NaN",
		"--lambda 1 --ridge Inf":                 "--ridge",
		"--lambda 1 --iterations -1":             "--iterations",
		"--lambda 1 --kernel cubic":              "--kernel",
		"--lambda 1 --method lars":               "--method",
		"--lambda 1 --gamma 1":                   "--gamma needs",
		"--lambda 1 --kernel rbf --gamma 0":      "positive",
		"--lambda 1 --kernel rbf --constant 1":   "--constant needs",
		"--lambda 1 --kernel sigmoid --degree 2": "--degree needs",
		"--lambda 1 --kernel poly --degree 0":    "at least 1",
		"--lambda 1 --json":                      "-o",
		"--lambda 1 -o codes.xlsx":               "extension",
	} {
		codeTables(t, "1,0\n", "1,1\n", strings.Fields(flags)...).Fails(cli.ExitUsage, phrase)
	}
}

func TestCodeFaults(t *testing.T) {
	codeTables(t, "1,0\n", "1,1,1\n2,2,2\n", "--lambda", "1").Fails(cli.ExitFault, "signals.csv", "length 3", "atoms.csv", "length 2")
	codeTables(t, "1,0\n0,1\n", "1,1,1\n2,2,2\n", "--lambda", "1").Fails(cli.ExitFault, "give --columns")
	codeTables(t, "1,0\n0,1\n", "1,1\n2,NaN\n", "--lambda", "1").Fails(cli.ExitFault, "signals.csv", "line 2")
	codeTables(t, "1e-300,0\n", "1,1\n1e300,1\n", "--lambda", "0").Fails(cli.ExitFault, "signals.csv: row 2", "overflows")
	codeTables(t, "1,0\n2,0\n", "0,0\n3,0\n", "--lambda", "0", "--kernel", "sigmoid", "--gamma", "1").Fails(cli.ExitFault, "signals.csv: row 2", "positive semi-definite")
	polynomial := []string{"--lambda", "0", "--kernel", "polynomial", "--gamma", "1"}
	codeTables(t, "1,0\n", "1,1\n1e200,0\n", polynomial...).Fails(cli.ExitFault, "signals.csv: row 2", "atoms.csv: row 1", "overflows")
	codeTables(t, "1,0\n0,1e100\n", "1,1\n", polynomial...).Fails(cli.ExitFault, "atoms.csv: row 2", "overflows")
}
