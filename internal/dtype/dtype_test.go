package dtype

import (
	"bytes"
	"encoding/binary"
	"math"
	"testing"
)

// TestNarrowFloats checks every value of each against the definition.
func TestNarrowFloats(t *testing.T) {
	for _, c := range []struct {
		kind               Type
		exponent, fraction int
	}{{Float16, 5, 10}, {BFloat16, 8, 7}, {Float8E5M2, 5, 2}, {Float8E4M3, 4, 3}} {
		top, one := 1<<c.exponent-1, 1<<c.fraction
		for bits := range 1 << (8 * c.kind.Size()) {
			e, m := bits>>c.fraction&top, bits&(one-1)
			want := math.Ldexp(float64(min(e, 1)*one+m), max(e, 1)-top/2-c.fraction)
			switch {
			case e == top && (m == one-1 || m != 0 && c.kind != Float8E4M3):
				want = math.NaN()
			case e == top && c.kind != Float8E4M3:
				want = math.Inf(1)
			}
			if bits>>(c.exponent+c.fraction) != 0 {
				want = -want
			}
			var got [1]float64
			Decode(got[:], []byte{byte(bits), byte(bits >> 8)}, c.kind)
			if math.Float64bits(got[0]) != math.Float64bits(want) && !(math.IsNaN(got[0]) && math.IsNaN(want)) {
				t.Fatalf("type %d: %#x is %v, want %v", c.kind, bits, got[0], want)
			}
		}
	}
}

func TestQuadruplePrecisionIsRounded(t *testing.T) {
	for _, c := range []struct {
		hi, lo uint64
		want   float64
	}{
		{0xc000_8000_0000_0000, 0, -3},
		{0, 0, 0},
		{0x3fff << 48, 1 << 59, 1},             // halfway, to even
		{0x3fff << 48, 1<<59 | 1, 1 + 0x1p-52}, // just above
		{0x7fff << 48, 0, math.Inf(1)},
	} {
		var got [1]float64
		b, _ := binary.Append(nil, binary.BigEndian, []uint64{c.hi, c.lo})
		if err := Read(got[:], bytes.NewReader(b), Float128, true); err != nil || got[0] != c.want {
			t.Errorf("%x is %v (%v), want %v", b, got[0], err, c.want)
		}
	}
}
