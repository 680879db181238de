package neon

import (
	"fmt"
	"math/bits"
	"strings"

	"github.com/thresh/thresh/internal/gen/simd"
)

// v and b name a register for Go's assembler: as floats, and as bytes.
func (t *target) v(r simd.Reg) string { return fmt.Sprintf("V%d.%s", r, pick(t, "S4", "D2")) }
func b(r simd.Reg) string             { return fmt.Sprintf("V%d.B16", r) }

// word emits an encoded instruction. Its registers go into the fields Rd, Rn and
// Rm in turn, and into the mnemonic with the given arrangements.
func (t *target) word(opcode uint32, mnemonic string, arrangements []string, regs ...simd.Reg) {
	var operands []string
	for i, r := range regs {
		opcode |= uint32(r) << [...]int{0, 5, 16}[i]
		operands = append(operands, fmt.Sprintf("v%d.%s", r, arrangements[i%len(arrangements)]))
	}
	t.line("WORD $0x%08x // %s %s", opcode, mnemonic, strings.Join(operands, ", "))
}

// floatOpcodes are for four float32. Bit 22 makes them two float64.
var floatOpcodes = map[string]uint32{
	"fadd": 0x4e20d400, "fsub": 0x4ea0d400, "fmul": 0x6e20dc00, "fdiv": 0x6e20fc00,
	"fmax": 0x4e20f400, "fmin": 0x4ea0f400, "fsqrt": 0x6ea1f800, "fneg": 0x6ea0f800,
	"fcmgt": 0x6ea0e400, "fcmge": 0x6e20e400, "fcmeq": 0x4e20e400,
}

func (t *target) float(mnemonic string, regs ...simd.Reg) {
	t.word(floatOpcodes[mnemonic]|pick[uint32](t, 0, 1<<22), mnemonic, []string{pick(t, "4s", "2d")}, regs...)
}

func (t *target) SetBits(dst simd.Reg, bits uint64) {
	if bits == 0 {
		t.line("VMOVI $0, %s", b(dst))
		return
	}
	t.line("MOVD $%#x, R%d", bits, scratch)
	t.line("VDUP R%d, %s", scratch, t.v(dst))
}

func (t *target) Move(dst, src simd.Reg) {
	if dst != src {
		t.line("VMOV %s, %s", b(src), b(dst))
	}
}

func (t *target) Binary(op simd.Op, dst, x, y simd.Reg) {
	switch op {
	case simd.And:
		t.line("VAND %s, %s, %s", b(y), b(x), b(dst))
	case simd.Or:
		t.line("VORR %s, %s, %s", b(y), b(x), b(dst))
	case simd.Xor:
		t.line("VEOR %s, %s, %s", b(y), b(x), b(dst))
	case simd.AndNot:
		t.word(0x4e601c00, "bic", []string{"16b"}, dst, x, y)
	case simd.AddBits:
		t.line("VADD V%d.S4, V%d.S4, V%d.S4", y, x, dst)
	default:
		t.float([...]string{simd.Add: "fadd", simd.Sub: "fsub", simd.Mul: "fmul", simd.Div: "fdiv", simd.Max: "fmax", simd.Min: "fmin"}[op], dst, x, y)
	}
}

func (t *target) Sqrt(dst, a simd.Reg) { t.float("fsqrt", dst, a) }

func (t *target) MulAdd(dst, x, y, c simd.Reg, subtract bool) {
	sum := dst
	if dst != c && (dst == x || dst == y) {
		sum = spare
	}
	t.Move(sum, c)
	t.line("%s %s, %s, %s", map[bool]string{false: "VFMLA", true: "VFMLS"}[subtract], t.v(y), t.v(x), t.v(sum))
	t.Move(dst, sum)
}

func (t *target) AddProductAt(dst, x simd.Reg, m simd.Mem) {
	t.Load(spare2, m)
	t.MulAdd(dst, x, spare2, dst, false)
}

func (t *target) MulSub(dst, x, y, c simd.Reg) {
	t.float("fneg", spare, c)
	t.MulAdd(spare, x, y, spare, false)
	t.Move(dst, spare)
}

func (t *target) ShiftBits(dst, a simd.Reg, left int) {
	if left < 0 {
		t.line("VUSHR $%d, V%d.S4, V%d.S4", -left, a, dst)
	} else {
		t.line("VSHL $%d, V%d.S4, V%d.S4", left, a, dst)
	}
}

func (t *target) Compare(r simd.Relation, mask, x, y simd.Reg) {
	if opposite, negated := map[simd.Relation]string{simd.NotAtMost: "fcmge", simd.NotEqual: "fcmeq"}[r]; negated {
		t.float(opposite, mask, y, x)
		t.word(0x6e205800, "mvn", []string{"16b"}, mask, mask)
		return
	}
	t.float([...]string{simd.Greater: "fcmgt", simd.AtLeast: "fcmge", simd.Equal: "fcmeq"}[r], mask, x, y)
}

func (t *target) Both(mask, x, y simd.Reg)   { t.Binary(simd.And, mask, x, y) }
func (t *target) Keep(dst, mask, a simd.Reg) { t.Binary(simd.And, dst, mask, a) }

func (t *target) Select(dst, mask, yes, no simd.Reg) {
	switch dst {
	case no:
		t.line("VBIT %s, %s, %s", b(mask), b(yes), b(dst))
	case yes:
		t.line("VBIF %s, %s, %s", b(mask), b(no), b(dst))
	default:
		t.Move(dst, mask)
		t.line("VBSL %s, %s, %s", b(no), b(yes), b(dst))
	}
}

// sumWords adds the four 32-bit lanes of the spare register into dst.
func (t *target) sumWords(dst simd.Reg) {
	t.line("VADDV V%d.S4, V%[1]d", spare)
	t.line("VMOV V%d.S[0], R%d", spare, dst)
}

func (t *target) Count(dst, mask simd.Reg) {
	t.line("VUSHR $%d, %s, %s", 8*t.size-1, t.v(mask), t.v(spare))
	t.sumWords(dst)
}

func (t *target) AddMask(dst, mask simd.Reg, left int) {
	t.Table(scratch, fmt.Sprint("laneBits", 8*t.size))
	t.line("FMOVQ (R%d), F%d", scratch, spare)
	t.Binary(simd.And, spare, spare, mask)
	t.sumWords(scratch2)
	t.AddMark(dst, mask, left)
}

// Increment subtracts the mask, whose lanes are the integer −1.
func (t *target) Increment(dst, mask, _ simd.Reg) {
	t.line("VSUB %s, %s, %[2]s", t.v(mask), t.v(dst))
}

// Compress turns the mask into the offset of a row in a table of byte shuffles.
// A float64 is two 32-bit lanes.
func (t *target) Compress(dst, bytes, mask, a simd.Reg) {
	t.Table(scratch, "compressBytes")
	t.line("FMOVQ 256(R%d), F%d", scratch, spare) // the row after the last: what each lane adds
	t.Binary(simd.And, spare, spare, mask)
	t.sumWords(scratch2)
	t.line("ADD R%d, R%d", scratch2, scratch)
	t.line("FMOVQ (R%d), F%d", scratch, spare2)
	t.line("VTBL %s, [%s], %s", b(spare2), b(a), b(dst))
	if bytes != simd.None {
		t.Count(bytes, mask)
		t.ShiftInt(bytes, bits.TrailingZeros(uint(t.size)))
	}
}

// AddMark takes the row's offset, which Compress has left.
func (t *target) AddMark(dst, _ simd.Reg, left int) { t.line("ADD R%d<<%d, R%d", scratch2, left, dst) }

// Expand has a table like that of Compress, which is followed by each row's size.
func (t *target) Expand(dst, _, from simd.Reg, marks simd.Mem) {
	t.line("MOVHU %s, R%d", t.offset(marks), scratch2)
	t.Table(scratch, "expandBytes")
	t.line("ADD R%d, R%d", scratch2, scratch)
	t.line("FMOVQ (R%d), F%d", scratch, spare2)
	t.line("FMOVQ (R%d), F%d", from, spare)
	t.line("VTBL %s, [%s], %s", b(spare2), b(spare), b(dst))
	t.line("MOVBU 256(R%d), R%d", scratch, scratch2)
	t.AddInt(from, scratch2)
}

func (t *target) Swap(dst, a simd.Reg, bytes int) {
	if bytes == 8 {
		t.line("VEXT $8, %s, %[1]s, %s", b(a), b(dst))
	} else {
		t.line("VREV64 V%d.S4, V%d.S4", a, dst)
	}
}

// Unzip is never across: a vector is one group of 16 bytes.
func (t *target) Unzip(dst, x, y simd.Reg, odd, _ bool) {
	t.line("%s %s, %s, %s", map[bool]string{false: "VUZP1", true: "VUZP2"}[odd], t.v(y), t.v(x), t.v(dst))
}
