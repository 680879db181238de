package main

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"
)

func TestWeightsAreMatchedByName(t *testing.T) {
	for _, c := range []struct{ data, weights, same string }{
		{"x,y\n4,3\n", "y,x\n100,0\n", "0,100\n"},
		{"x,y\n4,3\n", "name,w\ny,0\nx,100\n", "100,0\n"},
		{"n,x,y\na,4,3\nb,4,3\n", "n,y,x\nb,0,100\na,100,0\n", "0,100\n100,0\n"},
	} {
		run := func(weights string) string {
			return threshStdin(t, c.data, "project", "-", "--sparsity", "1", "--weights", tempFile(t, "w.csv", weights)).ok().stdout
		}
		if got, want := run(c.weights), run(c.same); got != want {
			t.Errorf("%q gives %q, want %q", c.weights, got, want)
		}
	}
}

func TestLabelsInTheSamplesTable(t *testing.T) {
	for _, c := range []struct{ train, column, test, want, note string }{
		{"kind,a,b\nx,1,0\ny,0,1\nx,2,1\n", "", "a,b\n0,3\n", "y\n", `column 1 "kind"`},
		{"a,target,b\n1,70,0\n0,90,1\n2,70,0\n", "", "a,b\n0,3\n", "90\n", "left out"},
		{"a,target,b\n1,70,0\n0,90,1\n2,70,0\n", "", "a,target,b\n0,70,3\n", "90\n", "left out"},
		{"a,k,b\n1,70,0\n0,90,1\n2,70,0\n", ":k", "b,a\n3,0\n", "90\n", `column 2 "k"`},
		{"70 1 0\n90 0 1\n70 2 0\n", ":1", "70 0 3\n", "90\n", "left out"},
	} {
		train := tempFile(t, "train.csv", c.train)
		o := threshStdin(t, c.test, "classify", "--train", train, "--labels", train+c.column, "--test", "-", "--non-negative").ok()
		if o.stdout != c.want || !strings.Contains(o.stderr, c.note) {
			t.Errorf("%q: got %q and %q", c.train, o.stdout, o.stderr)
		}
	}
}

func TestFirstLabelOrHeader(t *testing.T) {
	train, labels := strings.Repeat("1,2\n", 7), "flower\n"+strings.Repeat("a\nb\n", 3)
	classifyTables(t, train, labels, "1,2\n", "--non-negative").fails(exitFault, "6 labels for 7", "--no-header")
	classifyTables(t, train, labels, "1,2\n", "--non-negative", "--no-header").ok()
	if o := classifyTables(t, "1,0\n0,1\n", "bird\ndog\ncat\n", "1,2\n", "--non-negative").ok(); !strings.Contains(o.stderr, `("bird") skipped as a header`) {
		t.Errorf("the summary is %q", o.stderr)
	}
}

func TestPackedCheckpointGetsAdvice(t *testing.T) {
	const header = `{"a":{"dtype":"U8","shape":[1],"data_offsets":[0,1]},"b":{"dtype":"U8","shape":[1],"data_offsets":[1,2]}}`
	file := string([]byte{byte(len(header)), 0, 0, 0, 0, 0, 0, 0}) + header + "12"
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	w.Write([]byte(file))
	w.Close()
	packed := tempFile(t, "m.safetensors.gz", b.String())
	threshStdin(t, file, "measure", "-").fails(exitFault, "save a pipe")
	thresh(t, "measure", packed).fails(exitFault, "gunzip")
	thresh(t, "prune", packed, "--zeros", "0.5", "-o", tempPath(t, "o.safetensors")).fails(exitFault, "gzip")
}
