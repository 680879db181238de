package factorization

import (
	"math"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
)

func TestLearn(t *testing.T) {
	program := clitest.Program{Learn}
	in, out := clitest.TempFile(t, "in.csv", "a,b\n3,4\n6,8\n0,1\n0,5\n"), clitest.TempPath(t, "atoms.csv")
	o := program.Run(t, "learn", in, "--rank", "2", "--non-zeros", "1", "--atoms", out, "--picture", clitest.TempPath(t, "a.png"), "--json")
	atoms := clitest.LoadMatrix(t, out)
	if o.Number("objective") > 1e-20 || math.Abs(atoms.Data[0]+atoms.Data[2]-0.6) > 1e-12 {
		t.Errorf("the atoms are %v, and the summary %s", atoms.Data, o.Stdout)
	}
	if o := program.Run(t, "learn", in, "--rank", "2", "--lambda", "100", "--start", out).OK(); !strings.Contains(o.Stderr, "2 of the atoms are unused") || !strings.HasPrefix(o.Stdout, "a,b\n") {
		t.Errorf("the output is %q, and the summary %q", o.Stdout, o.Stderr)
	}
	program.Run(t, "learn", in, "--rank", "3", "--lambda", "1", "--start", out).Fails(1, "--rank is 3")
	program.Run(t, "learn", in, "--rank", "2").Fails(2, "either --lambda or --non-zeros")
	program.Run(t, "learn", in, "--rank", "2", "--lambda", "0").Fails(2, "--lambda")
}
