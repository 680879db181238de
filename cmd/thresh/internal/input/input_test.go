package input_test

import (
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/cmd/thresh/internal/coding"
	"github.com/thresh/thresh/cmd/thresh/internal/factorization"
	"github.com/thresh/thresh/cmd/thresh/internal/measure"
	"github.com/thresh/thresh/cmd/thresh/internal/projection"
)

var thresh = clitest.Program{projection.Project, measure.Convert, coding.Code, coding.Classify, factorization.NMF, factorization.SSPCA}

func TestWeightsAreMatchedByName(t *testing.T) {
	for _, c := range []struct{ data, weights, same string }{
		{"x,y\n4,3\n", "y,x\n100,0\n", "0,100\n"},
		{"x,y\n4,3\n", "name,w\ny,0\nx,100\n", "100,0\n"},
		{"n,x,y\na,4,3\nb,4,3\n", "n,y,x\nb,0,100\na,100,0\n", "0,100\n100,0\n"},
	} {
		run := func(weights string) string {
			return thresh.RunStdin(t, c.data, "project", "-", "--sparsity", "1", "--weights", clitest.TempFile(t, "w.csv", weights)).OK().Stdout
		}
		if got, want := run(c.weights), run(c.same); got != want {
			t.Errorf("%q gives %q, want %q", c.weights, got, want)
		}
	}
}

func TestFlagsOverrideGuesses(t *testing.T) {
	o := thresh.RunStdin(t, "9\n1:2\n# 7:8,5\n", "convert", "-", "--skip-lines=1", "--separator=:", "--decimal=comma", "--header", "--no-comments", "--label-columns=1", "--encoding=latin1")
	if want := "\"1\",\"2\"\n\"# 7\",8.5\n"; o.OK().Stdout != want {
		t.Errorf("got %q, want %q", o.Stdout, want)
	}
}
