package simd

import (
	"fmt"
	"slices"
)

type class int

const (
	intClass class = iota
	vectorClass
	maskClass
)

// value is a variable of a kernel. It holds one register from its first mention
// to its last.
type value struct {
	class       class
	first, last int
	reg         Reg
}

type instruction struct {
	// apart forbids a new value the register of one that is last read here.
	apart bool
	emit  func()
}

// span is a loop: from a label to a jump back to it.
type span struct{ from, to int }

func (k *Builder) newValue(c class) *value {
	if c == maskClass && k.Masks == 0 {
		c = vectorClass
	}
	return &value{class: c, first: -1, reg: None}
}

// do records an instruction that mentions the values.
func (k *Builder) do(emit func(), values ...*value) {
	for _, v := range values {
		if v == nil {
			continue
		}
		if v.first < 0 {
			v.first = len(k.code)
			k.values = append(k.values, v)
		}
		v.last = len(k.code)
	}
	k.code = append(k.code, instruction{emit: emit})
}

func (k *Builder) doApart(emit func(), values ...*value) {
	k.do(emit, values...)
	k.code[len(k.code)-1].apart = true
}

// allocate is a linear scan. Nothing is ever spilled: a kernel that does not
// fit is refused.
func (k *Builder) allocate() error {
	for _, loop := range k.loops {
		for _, v := range k.values {
			if v.first < loop.from && v.last >= loop.from {
				v.last = max(v.last, loop.to)
			}
		}
	}
	holders := [...][]*value{make([]*value, k.Ints), make([]*value, k.Vectors), make([]*value, k.Masks)}
	for _, v := range k.values {
		// A register that is last read here comes first, as it may save a move.
		free := slices.IndexFunc(holders[v.class], func(h *value) bool {
			return h != nil && h.last == v.first && h.first < v.first && !k.code[v.first].apart
		})
		if free < 0 {
			free = slices.IndexFunc(holders[v.class], func(h *value) bool { return h == nil || h.last < v.first })
		}
		if free < 0 {
			return fmt.Errorf("out of %s registers", [...]string{"integer", "vector", "mask"}[v.class])
		}
		holders[v.class][free], v.reg = v, Reg(free)
	}
	return nil
}
