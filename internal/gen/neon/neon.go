// Package neon emits kernels for arm64. avo has no back end for it, so this is a
// small one: Go's assembly where the assembler knows the instruction, and
// otherwise its encoding with the mnemonic beside it.
package neon

import (
	"bytes"
	"fmt"

	"github.com/thresh/thresh/internal/gen/simd"
)

// Kernels get R0 to R15 and V0 to V29. R16, R17, V30 and V31 are scratch here.
const (
	scratch, scratch2 simd.Reg = 16, 17
	spare, spare2     simd.Reg = 30, 31
)

type target struct {
	out    bytes.Buffer
	f      simd.Function
	size   int
	labels int
}

// New returns a new target with 128-bit vectors, in which masks are vectors.
func New() simd.Target { return new(target) }

func (*target) Name() string { return "NEON" }

func (*target) Shape() simd.Shape {
	return simd.Shape{Bytes: 16, Ints: 16, Vectors: 30, TileRows: 6, TileOf: 4}
}

func (t *target) line(format string, args ...any) { fmt.Fprintf(&t.out, "\t"+format+"\n", args...) }

// pick chooses by the type.
func pick[V any](t *target, single, double V) V {
	if t.size == 4 {
		return single
	}
	return double
}

func (t *target) Begin(f simd.Function, size int) {
	t.f, t.size, t.labels = f, size, 0
	fmt.Fprintf(&t.out, "\n// func %s%s\nTEXT ·%[1]s(SB), NOSPLIT, $0-%[3]d\n", f.Name, f.Signature(), f.FrameBytes)
}

func (t *target) Comment(text string) { t.line("// %s", text) }

func (t *target) End() { t.line("RET") }

func (t *target) Assembly(header string) ([]byte, error) {
	return append([]byte(header+"#include \"textflag.h\"\n"), t.out.Bytes()...), nil
}

func (t *target) slot(name string) string {
	return fmt.Sprintf("%s+%d(FP)", name, t.f.Field(name).Offset)
}

func (t *target) LoadArg(dst simd.Reg, name string)   { t.line("MOVD %s, R%d", t.slot(name), dst) }
func (t *target) ReturnInt(name string, src simd.Reg) { t.line("MOVD R%d, %s", src, t.slot(name)) }

func (t *target) AddArg(dst simd.Reg, name string) {
	t.LoadArg(scratch, name)
	t.AddInt(dst, scratch)
}

func (t *target) BroadcastArg(dst simd.Reg, name string) {
	t.line("%s %s, F%d", pick(t, "FMOVS", "FMOVD"), t.slot(name), dst)
	t.line("VDUP V%d.%s[0], %s", dst, pick(t, "S", "D"), t.v(dst))
}

func (t *target) ReturnFloat(name string, src simd.Reg) {
	t.line("%s F%d, %s", pick(t, "FMOVS", "FMOVD"), src, t.slot(name))
}

func (t *target) SetInt(dst simd.Reg, c int)        { t.line("MOVD $%d, R%d", c, dst) }
func (t *target) MoveInt(dst, src simd.Reg)         { t.line("MOVD R%d, R%d", src, dst) }
func (t *target) AddInt(dst, src simd.Reg)          { t.line("ADD R%d, R%d", src, dst) }
func (t *target) SubInt(dst, src simd.Reg)          { t.line("SUB R%d, R%d", src, dst) }
func (t *target) AndConst(dst simd.Reg, c int)      { t.line("AND $%d, R%d", c, dst) }
func (t *target) StoreInt(m simd.Mem, src simd.Reg) { t.line("MOVD R%d, %s", src, t.offset(m)) }
func (t *target) ShiftInt(dst simd.Reg, left int)   { t.line("LSL $%d, R%d", left, dst) }
func (t *target) LoadInt(dst simd.Reg, m simd.Mem)  { t.line("MOVD %s, R%d", t.offset(m), dst) }
func (t *target) Table(dst simd.Reg, name string)   { t.line("MOVD $·%s(SB), R%d", name, dst) }

func (t *target) AddConst(dst simd.Reg, c int) {
	if c < 0 {
		t.line("SUB $%d, R%d", -c, dst)
	} else {
		t.line("ADD $%d, R%d", c, dst)
	}
}

func (t *target) Label(name string) { fmt.Fprintf(&t.out, "%s:\n", name) }
func (t *target) Jump(label string) { t.line("B %s", label) }

var branches = [...]string{simd.Greater: "BGT", simd.AtLeast: "BGE", simd.Equal: "BEQ", simd.Less: "BLT"}

func (t *target) JumpIf(a simd.Reg, r simd.Relation, b simd.Reg, label string) {
	t.line("CMP R%d, R%d", b, a)
	t.line("%s %s", branches[r], label)
}

func (t *target) JumpIfConst(a simd.Reg, r simd.Relation, c int, label string) {
	t.line("CMP $%d, R%d", c, a)
	t.line("%s %s", branches[r], label)
}
