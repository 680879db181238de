package names

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestRule(t *testing.T) {
	for _, c := range []struct{ a, b, want, wantShared string }{
		{"a b", "a b", "{0 [] []}", ""},
		{"400 é", "400.0 e\u0301", "{0 [] []}", ""},
		{"a b", "x y", "{1 [] []}", ""},
		{"a b", "x y z", "{1 [] []}", ""},
		{"a b c", "a b C", "{1 [] []}", "{3 [0 1] [0 1]}"},
		{"a a b", "a a.1 b", "{1 [] []}", "{3 [0 2] [0 2]}"},
		{"a b c", "c a b", "{2 [0 1 2] [1 2 0]}", ""},
		{"g h g", "g g h", "{2 [0 1 2] [0 2 1]}", ""},
		{"1.1 1.10", "1.10 1.1", "{2 [0 1] [1 0]}", ""},
		{"a b c", "b a C", `2 in common, 1 only in the first ("c"), 1 only in the second ("C")`, "{3 [0 1] [1 0]}"},
		{"a b", "a b c", `2 in common, 1 only in the second ("c")`, "{3 [0 1] [0 1]}"},
		{"g g h", "h g x", `2 in common, 1 only in the first ("g"), 1 only in the second ("x")`, "{3 [0 2] [1 0]}"},
	} {
		for _, shared := range []bool{false, true} {
			want := c.want
			if shared && c.wantShared != "" {
				want = c.wantShared
			}
			p, err := Match(strings.Fields(c.a), strings.Fields(c.b), shared)
			got := fmt.Sprint(p)
			if err != nil {
				got = err.Error()
			}
			if got != want {
				t.Errorf("%q and %q, shared %v: %s, want %s", c.a, c.b, shared, got, want)
			}
		}
	}
}

// Whatever the lists, no name is paired with another while its own is paired elsewhere.
func TestOrderNeverCrossesNames(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	list := func(n int) (names []string) {
		for range n {
			names = append(names, string(rune('a'+r.IntN(7))))
		}
		return names
	}
	matched := 0
	for range 5000 {
		a, b := list(3), list(3)
		p, err := Match(a, b, r.IntN(2) == 0)
		if err != nil {
			continue
		}
		matched++
		if p.A == nil {
			p.A, p.B = []int{0, 1, 2}, []int{0, 1, 2}
		}
		for k := range p.A {
			for m := range p.A {
				if name := a[p.A[k]]; name != b[p.B[k]] && name == b[p.B[m]] && name != a[p.A[m]] {
					t.Fatalf("%q and %q are paired as %v", a, b, p)
				}
			}
		}
	}
	if matched < 2500 {
		t.Errorf("only %d pairs of lists were matched", matched)
	}
}
