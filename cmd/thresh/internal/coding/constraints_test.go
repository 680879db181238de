package coding

import (
	"os"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
)

const identity3 = "1,0,0\n0,1,0\n0,0,1\n"

func TestNonZerosAndSumToOne(t *testing.T) {
	needCodes(t, codeTables(t, identity3, "1,-3,2\n", "--non-zeros", "2"), 1, 0, -3, 2)
	needCodes(t, codeTables(t, identity3, "1,-3,2\n", "--non-zeros", "1", "--non-negative"), 1, 0, 0, 2)
	needCodes(t, codeTables(t, identity3, "1,-3,1.5\n", "--sum-to-one", "--non-negative"), 1, 0.25, 0, 0.75)
	for phrase, flags := range map[string]string{
		"--non-zeros is 0":       "--non-zeros 0",
		"needs --non-negative":   "--sum-to-one",
		"no effect":              "--sum-to-one --non-negative --lambda 1",
		"cannot be combined":     "--sum-to-one --non-negative --non-zeros 1",
		"the place of --lambda":  "--non-zeros 1 --lambda 1",
		"--method plain offers":  "--non-zeros 1 --method plain",
		"both go to standard ou": "--non-zeros 1 --residuals -",
	} {
		codeTables(t, identity3, "1,2,3\n", strings.Fields(flags)...).Fails(2, phrase)
	}
}

func TestResidualsAndLambdaMax(t *testing.T) {
	residuals, codes := clitest.TempPath(t, "r.csv"), clitest.TempPath(t, "x.csv")
	const atoms, signals = "id,a,b,c\nA,1,0,0\n", "id,a,b,c\nfirst,-2.0000001,3,4\nsecond,1,0,0\n"
	o := codeTables(t, atoms, signals, "--lambda", "0", "--residuals", residuals, "-o", codes, "--json")
	if o.Number("mean_residual") != 2.5 || o.Number("lambda_max") != 2.0000001 {
		t.Errorf("the summary is %s", o.Stdout)
	}
	if text, _ := os.ReadFile(residuals); !strings.HasSuffix(string(text), ",residual\nfirst,5\nsecond,0\n") {
		t.Errorf("the residuals are %q", text)
	}
	if o := codeTables(t, atoms, signals, "--lambda", "0").OK(); !strings.Contains(o.Stderr, "zero from λ = 2.00001 on") {
		t.Errorf("the summary is %s", o.Stderr)
	}
	if o := codeTables(t, atoms, signals, "--lambda", "0", "--residuals", codes, "-o", codes); o.Status == 0 {
		t.Error("one file took both results")
	}
}

// As a dense matrix the signals would take 16 GB.
func TestSparseSignals(t *testing.T) {
	const banner = "%%MatrixMarket matrix coordinate real general\n"
	atoms := clitest.TempFile(t, "atoms.mtx", banner+"2 100000 2\n1 1 1\n2 100000 2\n")
	signals := clitest.TempFile(t, "signals.mtx", banner+"20000 100000 2\n1 1 3\n20000 100000 8\n")
	out := clitest.TempPath(t, "codes.npy")
	thresh.Run(t, "code", "--atoms", atoms, "--signals", signals, "--lambda", "1", "-o", out).OK()
	if got := clitest.LoadMatrix(t, out); got.Row(0)[0] != 2 || got.Row(19999)[1] != 3.75 {
		t.Errorf("the first code is %v, and the last %v", got.Row(0), got.Row(19999))
	}
}

// A libsvm file leaves out the zeros at the ends of its rows, so the two differ in length.
func TestClassifyLibsvm(t *testing.T) {
	train := clitest.TempFile(t, "train.svm", "1 1:1 2:1\n2 3:1 5:1\n")
	test := clitest.TempFile(t, "test.svm", "2 3:2\n1 1:1 3:0.1\n")
	o := thresh.Run(t, "classify", "--train", train, "--labels", train, "--test", test, "--truth", test, "--non-zeros", "2", "--json", "-o", clitest.TempPath(t, "y.csv"))
	if o.Number("correct") != 2 {
		t.Errorf("the summary is %s", o.Stdout)
	}
}

func TestMaxResidual(t *testing.T) {
	needCodes(t, codeTables(t, identity3, "1,-3,2\n", "--max-residual", "1.5"), 1, 0, -3, 2)
	needCodes(t, codeTables(t, identity3, "1,-3,2\n", "--max-residual", "0"), 1, 1, -3, 2)
	needCodes(t, codeTables(t, identity3, "1,-3,2\n", "--max-residual", "1.5", "--non-zeros", "1"), 1, 0, -3, 0)
	codeTables(t, identity3, "1,2,3\n", "--max-residual", "1", "--lambda", "1").Fails(2, "the place of --lambda")
}

func TestMissing(t *testing.T) {
	const atom = "1,2,3\n"
	for _, signals := range []string{",4,6\n,,9\n", "NA,4,NaN\nNA,6,NA\n", "2,,\n3,6,\n", "a,b,c\nNA,4,6\nNA,,9\n"} {
		needCodes(t, codeTables(t, atom, signals, "--non-negative", "--missing"), 2, 2, 3)
	}
	for _, signals := range []string{"2,4,6\n,,\n", "2,4,6\nNA,NA,NA\n"} {
		needCodes(t, codeTables(t, atom, signals, "--non-negative", "--missing"), 2, 2, 0)
		if o := codeTables(t, atom, signals, "--non-negative", "--missing", "--json", "-o", clitest.TempPath(t, "x.csv")); o.Number("unobserved") != 1 {
			t.Errorf("the summary is %s", o.Stdout)
		}
	}
	codeTables(t, atom, "1,NA,3\n1,2,3\n", "--non-negative").Fails(1, "missing value")
	codeTables(t, atom, "NA,Inf,3\n1,2,3\n", "--non-negative", "--missing").Fails(1, "column 2", "infinity")
	codeTables(t, "1,NA,3\n1,2,3\n", atom, "--non-negative", "--missing").Fails(1, "only the signals")
	codeTables(t, atom, atom, "--non-negative", "--missing", "--normalize").Fails(2, "--missing goes with neither")
}
