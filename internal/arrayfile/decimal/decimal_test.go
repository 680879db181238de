package decimal

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func agree(t *testing.T, s string) {
	want, err := strconv.ParseFloat(s, 64)
	for _, mark := range []string{".", ","} {
		got, n := Prefix(strings.Replace(s, ".", mark, 1)+";12345678", mark[0])
		if err != nil && n != 0 || err == nil && (n != len(s) || math.Float64bits(got) != math.Float64bits(want)) {
			t.Fatalf("%q reads as %v of length %d, want %v (%v)", s, got, n, want, err)
		}
	}
}

func TestRoundsAsStrconvDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		v := r.NormFloat64() * math.Pow(10, float64(r.IntN(240)-120))
		agree(t, strconv.FormatFloat(v, 'e', r.IntN(22)-1, 64))
		agree(t, strconv.FormatFloat(r.NormFloat64()/100, 'f', r.IntN(24)-1, 64))
		agree(t, fmt.Sprintf("%de%d", r.Uint64()>>r.IntN(64), r.IntN(700)-350))
		// Halfway between two floats, and next to that.
		tie := (1<<53 | r.Uint64()>>11 | 1) << r.IntN(10)
		agree(t, strconv.FormatUint(tie+r.Uint64N(3)-1, 10))
		agree(t, fmt.Sprintf("%d.5", 1<<52|r.Uint64()>>12))
	}
}

func TestAppendReadsBack(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	values := []float64{0, math.Copysign(0, -1), math.Inf(1), math.Inf(-1), 5e-324, math.MaxFloat64, 1e16, 1e-4, math.Float64frombits(0xfff8 << 48)}
	for range 50_000 {
		values = append(values, math.Float64frombits(r.Uint64()&^(1<<52)), r.NormFloat64(), float64(r.Int64()>>r.IntN(64)))
	}
	for _, v := range values {
		if got, ok := Parse(string(Append(nil, v)), '.'); !ok || math.Float64bits(got) != math.Float64bits(v) {
			t.Fatalf("%v, written as %s, reads as %v", v, Append(nil, v), got)
		}
	}
}

func TestSpellings(t *testing.T) {
	for s, want := range map[string]float64{"+1": 1, ".5": 0.5, "5.": 5, "1E+02": 100, "1.5D-01": 0.15, "−2e−1": -0.2, "-Infinity": math.Inf(-1)} {
		if got, ok := Parse(s, '.'); !ok || got != want {
			t.Errorf("%q reads as %v, %v", s, got, ok)
		}
	}
	for _, s := range []string{"", "-", ".", "e5", "1e", "1e+", "0x10", "1_000", "1d5", "1,5", "1.2.3", "--1", "1e999", "−", "NA"} {
		if got, ok := Parse(s, '.'); ok {
			t.Errorf("%q reads as %v", s, got)
		}
	}
}

func FuzzPrefix(f *testing.F) {
	for _, s := range []string{"0", "-1.25e-3", "0.00000000000000000000123", "18446744073709551616", "9007199254740993", "1e23", "2.2250738585072011e-308", "1e+", "0e999999999999"} {
		f.Add(s)
	}
	number := regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)
	f.Fuzz(func(t *testing.T, s string) {
		Parse(s, '.')
		front := number.FindString(s)
		if _, n := Prefix(s, '.'); n != 0 && n != len(front) {
			t.Fatalf("%q has a number of length %d, want %d", s, n, len(front))
		}
		if front != "" {
			agree(t, front)
		}
	})
}
