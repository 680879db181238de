package main

import (
	"bytes"
	"fmt"
	"go/format"
	"strings"

	"github.com/thresh/thresh/internal/gen/kernels"
	"github.com/thresh/thresh/internal/gen/simd"
)

// stubs returns the Go side of the assembly: the shape of each set, the
// declarations, and for each kernel a generic function that calls the version
// for a set and a type. The calls are static, so no argument escapes.
func stubs(constraint string, targets []simd.Target) ([]byte, error) {
	var out bytes.Buffer
	out.WriteString(header(constraint) + "package asm\n\nimport \"github.com/thresh/thresh/internal/kernel\"\n\n")
	out.WriteString("var shapes = [sets]shape{\n")
	for _, t := range targets {
		s := t.Shape()
		fmt.Fprintf(&out, "%s: {bytes: %d, tileRows: %d, tileVectors: %d},\n", strings.ToLower(t.Name()), s.Bytes, s.TileRows, s.TileOf)
	}
	out.WriteString("}\n")
	for _, k := range kernels.All() {
		dispatcher(&out, k, targets)
		for _, t := range targets {
			for _, size := range k.Sizes() {
				f := k.Function(t.Name(), size)
				fmt.Fprintf(&out, "\n//go:noescape\nfunc %s%s\n", f.Name, f.Signature())
			}
		}
	}
	return format.Source(out.Bytes())
}

func dispatcher(out *bytes.Buffer, k simd.Kernel, targets []simd.Target) {
	generic := "[T kernel.Float]"
	if k.SingleOnly {
		generic = ""
	}
	fmt.Fprintf(out, "\nfunc %s%s(on set, %s) (%s) {\nswitch {\n", k.Name, generic, k.Params, k.Results)
	for _, t := range targets {
		for _, size := range k.Sizes() {
			fmt.Fprintf(out, "case on == %s", strings.ToLower(t.Name()))
			if !k.SingleOnly {
				fmt.Fprintf(out, " && kernel.Size[T]() == %d", size)
			}
			out.WriteString(":\n")
			call(out, k, k.Function(t.Name(), size).Name, fmt.Sprint("float", 8*size))
		}
	}
	out.WriteString("}\npanic(unavailable)\n}\n")
}

func call(out *bytes.Buffer, k simd.Kernel, name, float string) {
	var args, received, returned []string
	for _, p := range simd.Fields(k.Params) {
		switch p.Type {
		case "T":
			args = append(args, fmt.Sprintf("%s(%s)", float, p.Name))
		case "*T":
			args = append(args, fmt.Sprintf("as[%s](%s)", float, p.Name))
		default:
			args = append(args, p.Name)
		}
	}
	for _, r := range simd.Fields(k.Results) {
		received = append(received, r.Name)
		if r.Type == "T" {
			r.Name = "T(" + r.Name + ")"
		}
		returned = append(returned, r.Name)
	}
	if len(received) > 0 {
		fmt.Fprintf(out, "%s := ", strings.Join(received, ", "))
	}
	fmt.Fprintf(out, "%s(%s)\nreturn %s\n", name, strings.Join(args, ", "), strings.Join(returned, ", "))
}
