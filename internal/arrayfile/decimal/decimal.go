// Package decimal reads decimal numbers from the front of a text, correctly
// rounded, in one pass and without allocating.
package decimal

import (
	"math"
	"math/big"
	"math/bits"
	"strconv"
	"strings"
)

// Prefix reads the number that s starts with, whose decimal mark is mark, and
// returns its length, or 0 if there is none or it overflows.
func Prefix(s string, mark byte) (v float64, n int) {
	i, sign := 0, uint64(0)
	if len(s) > 0 && (s[0] == '-' || s[0] == '+') {
		i, sign = 1, uint64(s[0]>>2&1)<<63 // '-' is 0x2d and '+' is 0x2b
	}
	// The number is w·10^q. Beyond 19 digits w wraps around and is not used.
	start, w, q := i, uint64(0), 0
	for ; i < len(s) && s[i]-'0' <= 9; i++ {
		w = 10*w + uint64(s[i]-'0')
	}
	digits := i - start
	if i < len(s) && s[i] == mark {
		i++
		first := i
		for ; i+8 <= len(s); i += 8 {
			eight, ok := eightDigits(s[i : i+8])
			if !ok {
				break
			}
			w = 1e8*w + eight
		}
		for ; i < len(s) && s[i]-'0' <= 9; i++ {
			w = 10*w + uint64(s[i]-'0')
		}
		q = first - i
		digits -= q
	}
	if digits == 0 {
		return 0, 0
	}
	if i+1 < len(s) && s[i]|0x20 == 'e' {
		e, length := exponent(s[i+1:])
		q, i = q+e, i+min(length, 1)+length
	}
	for k := start; digits > 19 && (s[k] == '0' || s[k] == mark); k++ {
		if s[k] == '0' {
			digits--
		}
	}
	if digits <= 19 {
		if q == 0 && w < 1<<53 || w == 0 {
			return math.Float64frombits(sign | math.Float64bits(float64(int64(w)))), i
		}
		if b, ok := scaled(w, q); ok {
			return math.Float64frombits(sign | b), i
		}
	}
	v, err := strconv.ParseFloat(strings.Replace(s[:i], ",", ".", 1), 64)
	if err != nil {
		return 0, 0
	}
	return v, i
}

// eightDigits converts eight bytes at once, if all are digits.
func eightDigits(s string) (uint64, bool) {
	_ = s[7]
	x := uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
		uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
	const ones = 0x0101010101010101
	x ^= '0' * ones
	ok := (x|(x+6*ones))&(0xf0*ones) == 0
	x = (10*x + x>>8) & 0x00ff00ff00ff00ff
	x = (100*x + x>>16) & 0x0000ffff0000ffff
	return (10000*x + x>>32) & 0xffffffff, ok
}

// exponent reads a signed integer, which saturates, and returns its length.
func exponent(s string) (e, n int) {
	start := 0
	if s[0] == '-' || s[0] == '+' {
		start = 1
	}
	for n = start; n < len(s) && s[n]-'0' <= 9; n++ {
		e = min(10*e+int(s[n]-'0'), 1e8)
	}
	if n == start {
		return 0, 0
	}
	if s[0] == '-' {
		e = -e
	}
	return e, n
}

const maxPower = 100

// powers[maxPower+q] brackets 10^q: it is in [m, m+1)·2^e, with m of 64 bits.
var powers = func() (p [2*maxPower + 1]struct {
	m uint64
	e int
}) {
	one, ten, exact := big.NewFloat(1), big.NewFloat(10), new(big.Float).SetPrec(4*maxPower).SetInt64(1)
	cut := new(big.Float).SetPrec(64).SetMode(big.ToZero)
	store := func(q int) {
		e := cut.MantExp(nil) - 64
		p[maxPower+q].m, _ = cut.SetMantExp(cut, -e).Uint64()
		p[maxPower+q].e = e
	}
	for q := range maxPower + 1 {
		cut.Set(exact)
		store(q)
		cut.Quo(one, exact)
		store(-q)
		exact.Mul(exact, ten)
	}
	return p
}()

// scaled returns the bits of the float64 nearest to w·10^q, for w > 0. This is
// the idea of Eisel and Lemire: the product with a 64-bit bracket of the power
// is short of the truth by less than one unit of its high word, which decides
// the rounding unless the bits to be dropped are within that of one half.
func scaled(w uint64, q int) (uint64, bool) {
	if q < -maxPower || q > maxPower {
		return 0, false
	}
	p, shift := &powers[maxPower+q], bits.LeadingZeros64(w)
	hi, _ := bits.Mul64(w<<(shift&63), p.m)
	drop := 10 + hi>>63
	half := uint64(1) << (drop - 1)
	if hi&(2*half-1)-(half-1) <= 1 {
		return 0, false
	}
	// The leading bit, and a carry out of the rounding, add to the exponent.
	m := (hi>>(drop-1) + 1) >> 1
	return uint64(p.e+64-shift+int(drop)+52+1022)<<52 + m, true
}

// Parse reads a whole string as a number. Beyond what Prefix takes, it knows
// NaN and infinity, the minus sign of Unicode, and Fortran's 1.0D+00.
func Parse(s string, mark byte) (v float64, ok bool) {
	v, n := Prefix(s, mark)
	switch {
	case n == len(s):
		return v, n > 0
	case n > 0 && n+2 < len(s) && s[n]|0x20 == 'd' && (s[n+1] == '+' || s[n+1] == '-'):
		s = s[:n] + "e" + s[n+1:]
	case strings.Contains(s, "−"):
		s = strings.ReplaceAll(s, "−", "-")
	default:
		return notFinite(s)
	}
	v, n = Prefix(s, mark)
	return v, n == len(s)
}

func notFinite(s string) (float64, bool) {
	var sign uint64
	if s[0] == '-' {
		sign = 1 << 63
	}
	if s[0] == '-' || s[0] == '+' {
		s = s[1:]
	}
	switch {
	case strings.EqualFold(s, "nan"):
		return math.Float64frombits(sign | 0x7ff8<<48), true
	case strings.EqualFold(s, "inf"), strings.EqualFold(s, "infinity"):
		return math.Float64frombits(sign | 0x7ff0<<48), true
	}
	return 0, false
}

// Append appends the shortest text that reads back as v.
func Append(b []byte, v float64) []byte {
	switch size := math.Abs(v); {
	case math.Float64bits(v) == 0:
		return append(b, '0')
	case size >= 1e-4 && size < 1e16:
		if n := int64(v); float64(n) == v {
			return strconv.AppendInt(b, n, 10)
		}
		return strconv.AppendFloat(b, v, 'f', -1, 64)
	case v == 0:
		return append(b, "-0.0"...) // "-0" is an integer to some readers, and loses its sign
	case math.IsNaN(v) && math.Signbit(v):
		return append(b, "-NaN"...)
	case v > math.MaxFloat64:
		return append(b, "Inf"...)
	}
	return strconv.AppendFloat(b, v, 'e', -1, 64)
}
