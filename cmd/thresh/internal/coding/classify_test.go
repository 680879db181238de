package coding

import (
	"reflect"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/test/testenv"
)

func TestClassifyPublishedGenes(t *testing.T) {
	genes := func(name string) string { return testenv.Data(t, "genes/"+name) }
	khan := []string{"--train", genes("Khan_xtrain.csv"), "--labels", genes("Khan_ytrain.csv"),
		"--test", genes("Khan_xtest.csv"), "--truth", genes("Khan_ytest.csv"), "--lambda", "0.001"}
	golub := []string{"--train", genes("data_set_ALL_AML_train.csv"), "--labels", genes("actual.csv"),
		"--test", genes("data_set_ALL_AML_independent.csv"), "--truth", genes("actual.csv"), "--non-negative", "--columns"}
	for _, c := range []struct {
		files []string
		rule  string
		want  float64
	}{
		{khan, "sum", 1}, {khan, "subspace", 1},
		{golub, "max", 26. / 34}, {golub, "sum", 29. / 34}, {golub, "subspace", 29. / 34},
	} {
		args := append([]string{"classify", "--rule", c.rule, "--json", "-o", clitest.TempPath(t, "labels.csv")}, c.files...)
		if got := thresh.Run(t, args...).Number("accuracy"); got != c.want {
			t.Errorf("%s, %s: the accuracy is %v, want %v", c.files[1], c.rule, got, c.want)
		}
	}
}

func TestClassifyByName(t *testing.T) {
	for _, kernel := range []string{"linear", "rbf", "polynomial"} {
		o := thresh.Run(t, "classify", "--train", codingTrain, "--labels", codingLabels, "--test", codingTest, "--truth", codingLabels, "--non-negative", "--kernel", kernel).OK()
		if !strings.HasSuffix(o.Stdout, "b1,rise\nb2,fall\nb3,peak\nb4,rise\n") || !strings.Contains(o.Stderr, "4 of 4") {
			t.Errorf("%s: got %q and %q", kernel, o.Stdout, o.Stderr)
		}
	}
}

// classifyTables runs thresh classify on tables.
func classifyTables(t *testing.T, train, labels, test string, flags ...string) clitest.Outcome {
	files := []string{"classify", "--train", clitest.TempFile(t, "train.csv", train), "--labels", clitest.TempFile(t, "labels.csv", labels), "--test", clitest.TempFile(t, "test.csv", test)}
	return thresh.Run(t, append(files, flags...)...)
}

func TestClassifyConfusion(t *testing.T) {
	run := func(flags ...string) clitest.Outcome {
		flags = append(flags, "--lambda", "0.1", "--truth", clitest.TempFile(t, "truth.csv", "10\n10\n9\n11\n"))
		return classifyTables(t, "1,0\n0,1\n", "10\n9\n", "5,1\n1,5\n1,4\n3,0\n", flags...)
	}
	type summary struct {
		Accuracy  float64
		Classes   []string
		Confusion [][]int
	}
	var got summary
	run("--json", "-o", clitest.TempPath(t, "labels.npy")).Decode(&got)
	if want := (summary{0.5, []string{"9", "10", "11"}, [][]int{{1, 0, 0}, {1, 1, 0}, {0, 1, 0}}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	o := run().OK()
	words := strings.Join(strings.Fields(o.Stderr), " ")
	if o.Stdout != "10\n9\n9\n10\n" || !strings.Contains(words, "9 10 11 9 1 0 0 10 1 1 0 11 0 1 0") || !strings.Contains(words, "1 sample with a true label") {
		t.Errorf("got %q and %q", o.Stdout, o.Stderr)
	}
}

func TestClassifyNormalizesUnlessToldNot(t *testing.T) {
	const train, labels, test = "100,0\n0,1\n", "long\nshort\n", "2,1\n"
	if got := classifyTables(t, train, labels, test, "--non-negative", "--rule", "max").OK().Stdout; got != "long\n" {
		t.Errorf("by default: %q", got)
	}
	if got := classifyTables(t, train, labels, test, "--non-negative", "--rule", "max", "--no-normalize").OK().Stdout; got != "short\n" {
		t.Errorf("with --no-normalize: %q", got)
	}
	if o := classifyTables(t, train, labels, "1,2\n", "--lambda", "5").OK(); o.Stdout != "short\n" || !strings.Contains(o.Stderr, "1 code of zeros") {
		t.Errorf("a code of zeros: %q and %q", o.Stdout, o.Stderr)
	}
}

func TestClassifyFaults(t *testing.T) {
	const train = "1,0\n0,1\n1,1\n"
	classifyTables(t, train, "a\nb\n", "1,2\n", "--non-negative").Fails(cli.ExitFault, "labels.csv", "2", "3")
	classifyTables(t, train, "1\n2\n1\n2\n", "1,2\n", "--non-negative").Fails(cli.ExitFault, "labels.csv", "4", "3")
	classifyTables(t, train, "a\nb\na\n", "1,2\n", "--non-negative", "--truth", clitest.TempFile(t, "truth.csv", "a\nb\na\n")).Fails(cli.ExitFault, "truth.csv")
	classifyTables(t, train, "a\nb\na\n", "1,2,3\n", "--non-negative").Fails(cli.ExitFault, "test.csv", "length 3")
	classifyTables(t, train, "a\nb\na\n", "1,2\n").Fails(cli.ExitUsage, "--lambda")
	classifyTables(t, train, "a\nb\na\n", "1,2\n", "--lambda", "1", "--rule", "vote").Fails(cli.ExitUsage, "--rule")
}

func TestLabelsInTheSamplesTable(t *testing.T) {
	for _, c := range []struct{ train, column, test, want, note string }{
		{"kind,a,b\nx,1,0\ny,0,1\nx,2,1\n", "", "a,b\n0,3\n", "y\n", `column 1 "kind"`},
		{"a,target,b\n1,70,0\n0,90,1\n2,70,0\n", "", "a,b\n0,3\n", "90\n", "left out"},
		{"a,target,b\n1,70,0\n0,90,1\n2,70,0\n", "", "a,target,b\n0,70,3\n", "90\n", "left out"},
		{"a,k,b\n1,70,0\n0,90,1\n2,70,0\n", ":k", "b,a\n3,0\n", "90\n", `column 2 "k"`},
		{"70 1 0\n90 0 1\n70 2 0\n", ":1", "70 0 3\n", "90\n", "left out"},
	} {
		train := clitest.TempFile(t, "train.csv", c.train)
		o := thresh.RunStdin(t, c.test, "classify", "--train", train, "--labels", train+c.column, "--test", "-", "--non-negative").OK()
		if o.Stdout != c.want || !strings.Contains(o.Stderr, c.note) {
			t.Errorf("%q: got %q and %q", c.train, o.Stdout, o.Stderr)
		}
	}
}

func TestFirstLabelOrHeader(t *testing.T) {
	train, labels := strings.Repeat("1,2\n", 7), "flower\n"+strings.Repeat("a\nb\n", 3)
	classifyTables(t, train, labels, "1,2\n", "--non-negative").Fails(cli.ExitFault, "6 labels for 7", "--no-header")
	classifyTables(t, train, labels, "1,2\n", "--non-negative", "--no-header").OK()
	if o := classifyTables(t, "1,0\n0,1\n", "bird\ndog\ncat\n", "1,2\n", "--non-negative").OK(); !strings.Contains(o.Stderr, `("bird") skipped as a header`) {
		t.Errorf("the summary is %q", o.Stderr)
	}
}
