package input_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/arrayfile"
)

// run runs a command line in which @0, @1, … stand for files with the given content.
func run(t *testing.T, line string, files ...string) clitest.Outcome {
	args := strings.Fields(line)
	for k, arg := range args {
		if arg[0] == '@' {
			args[k] = clitest.TempFile(t, arg[1:]+".csv", files[arg[1]-'0'])
		}
	}
	return thresh.Run(t, args...)
}

func checkNumbers(t *testing.T, o clitest.Outcome, want ...float64) {
	t.Helper()
	a, err := arrayfile.Read("-", &arrayfile.Options{Stdin: strings.NewReader(o.OK().Stdout)})
	if err != nil || !slices.EqualFunc(arrayfile.Matrix[float64](a).Data, want, func(x, y float64) bool { return math.Abs(x-y) < 1e-6 }) {
		t.Errorf("thresh %q gives %q, want %v", o.Args, o.Stdout, want)
	}
}

func TestEveryFileMeetsTheRule(t *testing.T) {
	const data, vectors, row = "b,a,C\n0,5,0\n", "a,b,c\n1,0,0\n0,1,0\n", "a,b,c\n1,2,3\n"
	for _, c := range []struct {
		line  string
		files []string
		want  []float64
	}{
		{"nmf @0 --with-components @1", []string{data, vectors}, []float64{5, 0}},
		{"sspca @0 --with-components @1 --uncentered", []string{data, vectors}, []float64{5, 0}},
		{"sspca @0 --with-components @1 --with-mean @2", []string{data, "b,a,C\n0,1,0\n1,0,0\n", row}, []float64{4, -2}},
		{"code --signals @0 --atoms @1 --lambda 0", []string{data, vectors}, []float64{5, 0}},
		{"project @0 --sparsity 1 --weights @1", []string{data, row}, []float64{0, 5}},
		{"project @0 --sparsity 1 --weights @1", []string{data, "n,w\na,1\nb,2\nc,3\n"}, []float64{0, 5}},
		{"nmf @0 --rank 1 --sparsity 1 --weights @1", []string{data, row}, []float64{0, 1}},
		{"sspca @0 --rank 1 --lambda 0 --non-negative --groups @1", []string{data, vectors}, []float64{0, 1}},
		{"classify --test @0 --train @1 --labels @2 --lambda 0", []string{data, vectors, "7\n8\n"}, []float64{7}},
	} {
		run(t, c.line, c.files...).Fails(cli.ExitFault, `"c"`, `"C"`, "2 in common", "--shared-names")
		o := run(t, c.line+" --shared-names", c.files...)
		checkNumbers(t, o, c.want...)
		if !strings.Contains(o.Stderr, "share 2 names") {
			t.Errorf("%s: the summary is %q", c.line, o.Stderr)
		}
	}
	run(t, "project @0 --sparsity 1 --shared-names", data).Fails(cli.ExitUsage, "--weights")
}

func TestNamesThatMatch(t *testing.T) {
	const encode = "nmf @0 --with-components @1"
	checkNumbers(t, run(t, encode, "h,g,g\n0.8,0.2,0\n", "g,h,g\n1,0,0\n0,1,0\n"), 0.2, 0.8)
	checkNumbers(t, run(t, encode, "a,b,X\n3,4,5\n", "a,b,c\n1,0,0\n0,0,1\n"), 3, 5)
	checkNumbers(t, run(t, encode+" --shared-names", "d,c,a\n3,4,5\n", "a,b,c,e\n1,0,0,0\n0,0,1,0\n"), 5, 4)
	const kinds = "t,c,s\nC>A,ACC,1\nC>T,ACA,2\nC>A,ACA,3\n"
	checkNumbers(t, run(t, encode+" --columns", kinds, "t,c,u,v\nC>A,ACA,1,0\nC>A,ACC,0,1\nC>T,ACA,0,0\n"), 3, 1)
	checkNumbers(t, run(t, encode+" --columns --shared-names", kinds, "t,c,u,v\nC>A,ACA,1,0\nC>A,ACC,0,1\n"), 3, 1)
}

func TestSharedVectorsKeepTheirLabels(t *testing.T) {
	o := run(t, "project @0 --sparsity 0 --weights @1 --shared-names", "n,x,k,y,z\na,1,u,2,3\nb,4,v,5,6\nc,7,w,8,9\n", "n,z,x\nc,1,2\na,2,1\n")
	if want := "n,x,k,z\na,1,u,3\nc,7,w,9\n"; o.OK().Stdout != want {
		t.Errorf("got %q, want %q", o.Stdout, want)
	}
}

func TestLabelsMeetTheRule(t *testing.T) {
	const line, test = "classify --train @0 --labels @1 --test @2 --lambda 0", "x,y,z\n1,0,0\n0,0,1\n"
	checkNumbers(t, run(t, line, "n,x,y,z\np,1,0,0\nq,0,1,0\np,0,0,1\n", "q,5\np,6\np,7\n", test), 6, 7)
	files := []string{"n,x,y,z\np,1,0,0\nq,0,1,0\nr,0,0,1\n", "r,5\nQ,6\np,7\n", test}
	run(t, line, files...).Fails(cli.ExitFault, `"q"`, `"Q"`, "--shared-names")
	checkNumbers(t, run(t, line+" --shared-names", files...), 7, 5)

	written := run(t, "project @0 --sparsity 0", "n,x,y,z\n-ctrl,1,0,0\n=q,0,0,1\n").OK().Stdout
	checkNumbers(t, run(t, line, written, "=q,5\n-ctrl,6\n", test), 6, 5)
}

func TestResultsReadBackUnderTheirFlags(t *testing.T) {
	for flags, data := range map[string]string{
		"--skip-lines 2":                        "Run 7\nJune\na,b,c\n3,0,0\n0,4,0\n0,0,5\n",
		"--skip-lines 1":                        "9,9,9\n3,0,0\n0,4,0\n0,0,5\n",
		"--separator semicolon --decimal comma": "3,0;0;0\n0;4;0\n0;0;5\n",
		"--label-columns 1":                     "7,3,0,0\n8,0,4,0\n9,0,0,5\n",
		"--label-columns n --encoding latin1":   "n,\xe4,b,c\n7,3,0,0\n8,0,4,0\n9,0,0,5\n",
		"--header":                              "5,6,7\n3,0,0\n0,4,0\n0,0,5\n",
		"--header --columns":                    "5,6,7\n3,0,0\n0,4,0\n0,0,5\n",
	} {
		components := run(t, "nmf @0 --rank 3 "+flags, data).OK().Stdout
		o := run(t, "nmf @0 --with-components @1 --json "+flags, data, components)
		if rank, miss := o.Number("rank"), o.Number("relative_error"); rank != 3 || miss > 1e-3 {
			t.Errorf("%s: rank %v, error %v", flags, rank, miss)
		}
	}
	checkNumbers(t, run(t, "code --signals @0 --atoms @1 --lambda 0 --skip-lines 1", "Title\n3,4\n", "1,0\n0,1\n"), 3, 4)
	// A file with the data's own first line is not one that thresh wrote.
	checkNumbers(t, run(t, "nmf @0 --with-components @1 --skip-lines 1", "7,9\n3,4\n", "7,9\n1,0\n0,1\n"), 3, 4)
}

func TestNamesGoBeforeAnIndex(t *testing.T) {
	const encode = "nmf @0 --with-components @1 --columns"
	const genes = ",gene,S1,S2\n0,a,1,0\n1,b,0,1\n2,c,0,0\n"
	checkNumbers(t, run(t, encode, ",gene,p\n0,c,0\n1,b,8\n2,a,2\n", genes), 2, 8)
	run(t, encode, ",gene,p\n0,x,0\n1,y,8\n2,a,2\n", genes).Fails(cli.ExitFault, "1 in common")
	const kinds = "Type,Sub,u,v\nC>A,ACA,1,0\nC>A,ACC,0,1\nC>T,ACA,0,0\n"
	checkNumbers(t, run(t, encode, "Sub,Type,p\nACA,C>T,0\nACC,C>A,8\nACA,C>A,2\n", kinds), 2, 8)
	checkNumbers(t, run(t, encode, ",x,y,p\n0,ACA,C>T,0\n1,ACC,C>A,8\n2,ACA,C>A,2\n", kinds), 2, 8)

	const samples, labels = ",sample,a,b\n0,s1,1,0.1\n1,s2,0.1,1\n", ",sample,label\n0,s2,B\n1,s1,A\n"
	if o := run(t, "classify --train @0 --labels @1 --test @0 --non-negative", samples, labels).OK(); !strings.HasSuffix(o.Stdout, "B\n") {
		t.Errorf("the labels are %q", o.Stdout)
	}
}

func TestLibsvmFilesCountAlike(t *testing.T) {
	const fromZero, lacksZero = "1 0:1\n2 1:1\n3 2:1\n", "2 1:5\n"
	checkNumbers(t, run(t, "code --atoms @0 --signals @1 --lambda 0 --no-header", fromZero, lacksZero+"3 2:7\n"), 0, 5, 0, 0, 0, 7)
}

func TestOwnAtomsBesideAHeaderOfNumbers(t *testing.T) {
	checkNumbers(t, run(t, "code --atoms @0 --signals @1 --header --columns --lambda 0", "1,0\n0,1\n0,0\n", "400,410,420\n1,2,3\n4,5,6\n1,1,9\n"), 1, 2, 3, 4, 5, 6)
}

func TestAnAxisAmongColumnsIsDoubted(t *testing.T) {
	const spectra = "400.5,3\n401,1\n401.5,4\n402,1\n402.5,5\n403,9\n403.5,2\n404,6\n"
	for flags, doubted := range map[string]bool{"--columns": true, "": false, "--columns --label-columns none": false} {
		if o := run(t, "project @0 --sparsity 0 "+flags, spectra).OK(); strings.Contains(o.Stderr, "--label-columns 1") != doubted {
			t.Errorf("with %q, the summary is %q", flags, o.Stderr)
		}
	}
}

func TestSafetensorsHeaderAfterASpace(t *testing.T) {
	const header = ` {"a":{"dtype":"U8","shape":[1,2],"data_offsets":[0,2]}}`
	file := string([]byte{byte(len(header)), 0, 0, 0, 0, 0, 0, 0}) + header + "\x03\x04"
	checkNumbers(t, run(t, "project @0 --sparsity 0", file), 3, 4)
}
