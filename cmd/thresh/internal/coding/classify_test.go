package main

import (
	"reflect"
	"strings"
	"testing"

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
		args := append([]string{"classify", "--rule", c.rule, "--json", "-o", tempPath(t, "labels.csv")}, c.files...)
		if got := thresh(t, args...).number("accuracy"); got != c.want {
			t.Errorf("%s, %s: the accuracy is %v, want %v", c.files[1], c.rule, got, c.want)
		}
	}
}

func TestClassifyByName(t *testing.T) {
	for _, kernel := range []string{"linear", "rbf", "polynomial"} {
		o := thresh(t, "classify", "--train", codingTrain, "--labels", codingLabels, "--test", codingTest, "--truth", codingLabels, "--non-negative", "--kernel", kernel).ok()
		if !strings.HasSuffix(o.stdout, "b1,rise\nb2,fall\nb3,peak\nb4,rise\n") || !strings.Contains(o.stderr, "4 of 4") {
			t.Errorf("%s: got %q and %q", kernel, o.stdout, o.stderr)
		}
	}
}

// classifyTables runs thresh classify on tables.
func classifyTables(t *testing.T, train, labels, test string, flags ...string) outcome {
	files := []string{"classify", "--train", tempFile(t, "train.csv", train), "--labels", tempFile(t, "labels.csv", labels), "--test", tempFile(t, "test.csv", test)}
	return thresh(t, append(files, flags...)...)
}

func TestClassifyConfusion(t *testing.T) {
	run := func(flags ...string) outcome {
		flags = append(flags, "--lambda", "0.1", "--truth", tempFile(t, "truth.csv", "10\n10\n9\n11\n"))
		return classifyTables(t, "1,0\n0,1\n", "10\n9\n", "5,1\n1,5\n1,4\n3,0\n", flags...)
	}
	type summary struct {
		Accuracy  float64
		Classes   []string
		Confusion [][]int
	}
	var got summary
	run("--json", "-o", tempPath(t, "labels.npy")).decode(&got)
	if want := (summary{0.5, []string{"9", "10", "11"}, [][]int{{1, 0, 0}, {1, 1, 0}, {0, 1, 0}}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	o := run().ok()
	words := strings.Join(strings.Fields(o.stderr), " ")
	if o.stdout != "10\n9\n9\n10\n" || !strings.Contains(words, "9 10 11 9 1 0 0 10 1 1 0 11 0 1 0") || !strings.Contains(words, "1 sample with a true label") {
		t.Errorf("got %q and %q", o.stdout, o.stderr)
	}
}

func TestClassifyNormalizesUnlessToldNot(t *testing.T) {
	const train, labels, test = "100,0\n0,1\n", "long\nshort\n", "2,1\n"
	if got := classifyTables(t, train, labels, test, "--non-negative", "--rule", "max").ok().stdout; got != "long\n" {
		t.Errorf("by default: %q", got)
	}
	if got := classifyTables(t, train, labels, test, "--non-negative", "--rule", "max", "--no-normalize").ok().stdout; got != "short\n" {
		t.Errorf("with --no-normalize: %q", got)
	}
	if o := classifyTables(t, train, labels, "1,2\n", "--lambda", "5").ok(); o.stdout != "short\n" || !strings.Contains(o.stderr, "1 code of zeros") {
		t.Errorf("a code of zeros: %q and %q", o.stdout, o.stderr)
	}
}

func TestClassifyFaults(t *testing.T) {
	const train = "1,0\n0,1\n1,1\n"
	classifyTables(t, train, "a\nb\n", "1,2\n", "--non-negative").fails(exitFault, "labels.csv", "2", "3")
	classifyTables(t, train, "1\n2\n1\n2\n", "1,2\n", "--non-negative").fails(exitFault, "labels.csv", "4", "3")
	classifyTables(t, train, "a\nb\na\n", "1,2\n", "--non-negative", "--truth", tempFile(t, "truth.csv", "a\nb\na\n")).fails(exitFault, "truth.csv")
	classifyTables(t, train, "a\nb\na\n", "1,2,3\n", "--non-negative").fails(exitFault, "test.csv", "length 3")
	classifyTables(t, train, "a\nb\na\n", "1,2\n").fails(exitUsage, "--lambda")
	classifyTables(t, train, "a\nb\na\n", "1,2\n", "--lambda", "1", "--rule", "vote").fails(exitUsage, "--rule")
}
