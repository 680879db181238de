// Package x86 emits kernels for AVX2 and AVX-512 through avo.
package x86

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"

	"github.com/thresh/thresh/internal/gen/simd"
)

// common is what the two sets share. Registers are physical, so an AVX2 kernel
// cannot be handed Y16 and above, which only AVX-512 machines have.
type common struct {
	c       *build.Context
	size    int
	vectors []reg.VecPhysical
	// extensions are those that package asm checks before it uses the set.
	extensions []string
}

// ints leaves out AX, which is scratch here; BP, which must be preserved; and
// R15, which shared builds overwrite when they reach for a table.
var ints = []reg.GPPhysical{reg.RBX, reg.RCX, reg.RDX, reg.RSI, reg.RDI, reg.R8, reg.R9, reg.R10, reg.R11, reg.R12, reg.R13, reg.R14}

// scratch holds the address of a table, from the instruction that may overwrite
// it anyway to the next.
var scratch = reg.R15

func newCommon(spec reg.Spec, count int, extensions ...string) common {
	x := common{c: build.NewContext(), extensions: append(extensions, "SSE", "SSE2", "MMX+", "POPCNT", "AVX", "AVX2", "FMA3", "F16C")}
	for i := range count {
		x.vectors = append(x.vectors, reg.Vector.Lookup(reg.Index(i), spec).(reg.VecPhysical))
	}
	return x
}

func (x *common) v(r simd.Reg) reg.VecPhysical { return x.vectors[r] }

// pick chooses an instruction by the type.
func pick[F any](x *common, single, double F) F {
	if x.size == 4 {
		return single
	}
	return double
}

func mem(m simd.Mem) operand.Mem {
	address := operand.Mem{Base: ints[m.Base], Disp: m.Offset}
	if m.Index != simd.None {
		address.Index, address.Scale = ints[m.Index], 1
	}
	return address
}

func (x *common) Begin(f simd.Function, size int) {
	x.size = size
	x.c.Function(f.Name)
	x.c.Attributes(attr.NOSPLIT)
	x.c.SignatureExpr("func" + f.Signature())
}

func (x *common) Comment(text string) { x.c.Comment(text) }

func (x *common) End() {
	x.c.VZEROUPPER()
	x.c.RET()
}

// Assembly refuses an instruction from an extension that is not checked for.
func (x *common) Assembly(header string) ([]byte, error) {
	file, err := x.c.Result()
	if err != nil {
		return nil, err
	}
	if err := pass.Compile.Execute(file); err != nil {
		return nil, err
	}
	for _, f := range file.Functions() {
		for _, extension := range f.ISA {
			if !slices.Contains(x.extensions, extension) {
				return nil, fmt.Errorf("%s needs %s", f.Name, extension)
			}
		}
	}
	text, err := printer.NewGoAsm(printer.Config{Name: "avo"}).Print(file)
	_, text, _ = bytes.Cut(text, []byte("\n\n")) // avo's own header
	return append([]byte(header), text...), err
}

func (x *common) slot(c gotypes.Component) operand.Mem {
	basic, err := c.Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

func (x *common) LoadArg(dst simd.Reg, name string) { x.c.MOVQ(x.slot(x.c.Param(name)), ints[dst]) }

func (x *common) AddArg(dst simd.Reg, name string) { x.c.ADDQ(x.slot(x.c.Param(name)), ints[dst]) }

func (x *common) BroadcastArg(dst simd.Reg, name string) {
	pick(x, x.c.VBROADCASTSS, x.c.VBROADCASTSD)(x.slot(x.c.Param(name)), x.v(dst))
}

func (x *common) ReturnInt(name string, src simd.Reg) { x.c.MOVQ(ints[src], x.slot(x.c.Return(name))) }

func (x *common) ReturnFloat(name string, src simd.Reg) {
	pick(x, x.c.VMOVSS, x.c.VMOVSD)(x.v(src).AsX(), x.slot(x.c.Return(name)))
}

func (x *common) SetInt(dst simd.Reg, c int)        { x.c.MOVQ(operand.I32(c), ints[dst]) }
func (x *common) MoveInt(dst, src simd.Reg)         { x.c.MOVQ(ints[src], ints[dst]) }
func (x *common) AddInt(dst, src simd.Reg)          { x.c.ADDQ(ints[src], ints[dst]) }
func (x *common) SubInt(dst, src simd.Reg)          { x.c.SUBQ(ints[src], ints[dst]) }
func (x *common) AndConst(dst simd.Reg, c int)      { x.c.ANDQ(operand.I32(c), ints[dst]) }
func (x *common) StoreInt(m simd.Mem, src simd.Reg) { x.c.MOVQ(ints[src], mem(m)) }
func (x *common) AddConst(dst simd.Reg, c int)      { x.c.ADDQ(operand.I32(c), ints[dst]) }
func (x *common) ShiftInt(dst simd.Reg, left int)   { x.c.SHLQ(operand.U8(left), ints[dst]) }
func (x *common) LoadInt(dst simd.Reg, m simd.Mem)  { x.c.MOVQ(mem(m), ints[dst]) }
func (x *common) Table(dst simd.Reg, name string)   { x.c.LEAQ(table(name), ints[dst]) }

// addShifted adds AX, shifted left, to dst.
func (x *common) addShifted(dst simd.Reg, left int) {
	if left > 0 {
		x.c.SHLQ(operand.U8(left), reg.RAX)
	}
	x.c.ADDQ(reg.RAX, ints[dst])
}

func table(name string) operand.Mem { return operand.NewDataAddr(operand.Symbol{Name: "·" + name}, 0) }

func (x *common) Label(name string) { x.c.Label(name) }
func (x *common) Jump(label string) { x.c.JMP(operand.LabelRef(label)) }

func (x *common) JumpIf(a simd.Reg, r simd.Relation, b simd.Reg, label string) {
	x.branch(a, r, ints[b], label)
}

func (x *common) JumpIfConst(a simd.Reg, r simd.Relation, c int, label string) {
	x.branch(a, r, operand.I32(c), label)
}

func (x *common) branch(a simd.Reg, r simd.Relation, b operand.Op, label string) {
	x.c.CMPQ(ints[a], b)
	jumps := [...]func(operand.Op){simd.Greater: x.c.JG, simd.AtLeast: x.c.JGE, simd.Equal: x.c.JE, simd.Less: x.c.JL}
	jumps[r](operand.LabelRef(label))
}

// CPUID returns the assembly of func leafOne() (ecx uint32), for the one feature
// that x/sys/cpu does not report.
func CPUID(header string) ([]byte, error) {
	x := common{c: build.NewContext(), extensions: []string{"CPUID"}}
	x.Begin(simd.Function{Name: "leafOne", Results: []simd.Field{{Name: "ecx", Type: "uint32"}}}, 4)
	x.c.MOVL(operand.U32(1), reg.EAX)
	x.c.XORL(reg.ECX, reg.ECX)
	x.c.CPUID()
	x.c.MOVL(reg.ECX, x.slot(x.c.Return("ecx")))
	x.c.RET()
	return x.Assembly(header)
}
