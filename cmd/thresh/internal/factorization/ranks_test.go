package factorization

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/internal/test/testenv"
)

func textOf(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestRanksFindsTheBars(t *testing.T) {
	bars, plot := filepath.Join(testenv.Root(t), "testdata/bars.csv"), clitest.TempPath(t, "ranks.png")
	var s struct {
		Rank   int
		Ranks  []int
		Errors []float64 `json:"validation_errors"`
	}
	thresh.Run(t, "nmf", bars, "--ranks", "5..11", "--plot", plot, "--json").Decode(&s)
	if needPNG(t, plot); s.Rank != 8 || len(s.Ranks) != 7 || len(s.Errors) != 7 {
		t.Errorf("%+v", s)
	}
	thresh.Run(t, "nmf", bars, "--ranks", "5..4", "--json").Fails(2, "no range")
	thresh.Run(t, "nmf", bars, "--ranks", "5..6", "--rank", "5", "--json").Fails(2, "neither")
	thresh.Run(t, "nmf", bars, "--ranks", "5..600", "--top", "1").Fails(1, "from 1 to 48")
}

func TestHolesNamesAndAStart(t *testing.T) {
	data, names := clitest.TempFile(t, "x.csv", "1,2,0\n2,NA,0\n0,0,3\n3,6,\n,NA,\n"), clitest.TempFile(t, "names.txt", "a\nb\nc\n")
	start := clitest.TempFile(t, "start.csv", "program,c,b,a\nlate,1,0,0\nearly,0,1,1\n")
	components, codes := clitest.TempPath(t, "c.csv"), clitest.TempPath(t, "u.csv")
	s := summaryOf(t, "nmf", data, "--missing", "--names", names, "--start", start, "--top", "1", "--components", components, "--codes", codes)
	if s.RelativeError > 1e-3 || fmt.Sprint(s.TopFeatures) != "[[c] [b]]" || len(s.Warnings) != 1 || !strings.HasPrefix(textOf(t, codes), "late,early\n") {
		t.Errorf("%+v, and the codes are %s", s, textOf(t, codes))
	}
	summaryOf(t, "nmf", data, "--missing", "--row-sum", "10", "--rank", "2", "--name-components", "--components", components, "--codes", codes)
	if !strings.HasPrefix(textOf(t, codes), "component 1,component 2\n") || !strings.Contains(textOf(t, components), "component 2,") {
		t.Errorf("%s%s", textOf(t, codes), textOf(t, components))
	}
	if again := summaryOf(t, "nmf", data, "--missing", "--row-sum", "10", "--with-components", components); again.RelativeError > 0.1 {
		t.Errorf("%+v", again)
	}
	thresh.Run(t, "nmf", data, "--rank", "2", "--top", "1").Fails(1, "line 2")
	thresh.Run(t, "nmf", data, "--missing", "--rank", "2", "--top", "1", "--names", start+"x").Fails(1, "start.csvx")
}

func TestComponentsPassOnTheBaseOfLibsvm(t *testing.T) {
	all, one := clitest.TempFile(t, "all.svm", "1 0:1.0 2:1.0\n2 1:1.0 3:1.0\n"), clitest.TempFile(t, "one.svm", "2 1:1.0 3:1.0\n")
	table, binary := clitest.TempPath(t, "c.csv"), clitest.TempPath(t, "c.npy")
	for _, components := range []string{table, binary} {
		summaryOf(t, "nmf", all, "--rank", "2", "--components", components)
		s := summaryOf(t, "nmf", one, "--with-components", components)
		if warned := strings.Contains(fmt.Sprint(s.Warnings), "zero-based"); warned != (components == binary) || !warned && s.RelativeError > 1e-6 {
			t.Errorf("%s: %+v", components, s)
		}
	}
}
