package simd

import (
	"fmt"
	"strings"
)

// Kernel is the one description of a kernel.
type Kernel struct {
	Name string
	// Formula says what the kernel computes. It heads the assembly.
	Formula string
	// Params and Results are as in Go, with T for the float type. The types
	// are int, T and pointers. Strides count entries.
	Params, Results string
	// SingleOnly leaves out the float64 version.
	SingleOnly bool
	Body       func(k *Builder)
}

// Field is a parameter or a result, and where it lies in the stack frame.
type Field struct {
	Name, Type string
	Offset     int
}

// Function is a kernel for one instruction set and one type.
type Function struct {
	Name            string
	Params, Results []Field
	FrameBytes      int
}

// Sizes returns the sizes of the floats that the kernel is emitted for.
func (k Kernel) Sizes() []int {
	if k.SingleOnly {
		return []int{4}
	}
	return []int{4, 8}
}

// Function lays out the kernel's frame by Go's stack convention.
func (k Kernel) Function(set string, size int) Function {
	f := Function{Name: fmt.Sprintf("%s%sF%d", k.Name, set, 8*size)}
	place := func(list string) (fields []Field) {
		for _, field := range Fields(list) {
			width := 8
			if field.Type == "T" {
				width = size
			}
			field.Type = strings.Replace(field.Type, "T", fmt.Sprint("float", 8*size), 1)
			field.Offset = (f.FrameBytes + width - 1) / width * width
			f.FrameBytes = field.Offset + width
			fields = append(fields, field)
		}
		return fields
	}
	f.Params = place(k.Params)
	if k.Results != "" {
		f.FrameBytes = (f.FrameBytes + 7) &^ 7
		f.Results = place(k.Results)
	}
	return f
}

// Fields parses a list such as "x, y *T, n int".
func Fields(list string) (fields []Field) {
	typed := 0
	for item := range strings.SplitSeq(list, ", ") {
		if item == "" {
			continue
		}
		name, typ, found := strings.Cut(item, " ")
		fields = append(fields, Field{Name: name})
		for ; found && typed < len(fields); typed++ {
			fields[typed].Type = typ
		}
	}
	return fields
}

// Signature returns what follows the name in the function's declaration.
func (f Function) Signature() string {
	join := func(fields []Field) string {
		var items []string
		for _, field := range fields {
			items = append(items, field.Name+" "+field.Type)
		}
		return "(" + strings.Join(items, ", ") + ")"
	}
	if len(f.Results) == 0 {
		return join(f.Params)
	}
	return join(f.Params) + " " + join(f.Results)
}

// Field returns the parameter or result of that name.
func (f Function) Field(name string) Field {
	for _, list := range [][]Field{f.Params, f.Results} {
		for _, field := range list {
			if field.Name == name {
				return field
			}
		}
	}
	panic(f.Name + " has no field " + name)
}

// Emit emits every version of the kernel for a target. It fails if the kernel
// needs more registers than the target has.
func Emit(t Target, kernel Kernel) error {
	for _, size := range kernel.Sizes() {
		k := &Builder{t: t, Shape: t.Shape(), Size: size, Lanes: t.Shape().Bytes / size, labels: map[string]int{}}
		f := kernel.Function(t.Name(), size)
		kernel.Body(k)
		if err := k.allocate(); err != nil {
			return fmt.Errorf("%s: %w", f.Name, err)
		}
		t.Begin(f, size)
		for line := range strings.Lines(kernel.Formula) {
			t.Comment(strings.TrimSpace(line))
		}
		for _, in := range k.code {
			in.emit()
		}
		t.End()
	}
	return nil
}
