package main

import (
	"context"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/bitmap"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/packed"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

// Python keeps a packed matrix, as the arrays that layOut returns, and never looks inside.

func init() {
	registerLong("lay_out", layOut, layOut)
	registerQuick("scatter_packed", scatterPacked, scatterPacked)
	registerQuick("multiply_packed", multiplyPacked[float32], multiplyPacked[float64])
}

type laidOut struct {
	Sizes                  []int // rows, columns, height and width, and then the starts
	Bands, Columns, Values []byte
}

func layoutFrom(sizes []int, bands, columns []byte) packed.Layout {
	return packed.Layout{Rows: sizes[0], Cols: sizes[1], Height: sizes[2], Width: sizes[3], Starts: sizes[4:], Bands: bands, Columns: columns}
}

func formOf(t safetensors.Tensor, transposed bool, groups int) packed.Form {
	return packed.Form{Rows: t.Shape[0], Cols: int(t.Len()) / t.Shape[0], Transposed: transposed, Groups: groups}
}

type layOutArgs struct {
	Values, Bitmap, Checksum []byte
	Dtype                    string
	Shape                    []int
	Transposed               bool
	Groups                   int
}

func layOut(_ context.Context, _ progressFunc, a *layOutArgs) (laidOut, error) {
	t, parts := tensorOf("", a.Dtype, a.Shape), safetensors.Parts{Values: a.Values, Bitmap: a.Bitmap, Checksum: a.Checksum}
	if err := parts.Check(t); err != nil {
		return laidOut{}, err
	}
	set, _ := parts.Bitmaps(t)
	lay := map[int]func(packed.Form, []byte, []byte) laidOut{16: layAs[uint16], 32: layAs[uint32], 64: layAs[uint64]}[t.DType.Bits()]
	return lay(formOf(t, a.Transposed, a.Groups), set, a.Values), nil
}

func layAs[V bitmap.Bits](f packed.Form, set, values []byte) laidOut {
	l, laid := packed.Lay(f, set, bitmap.View[V](values), packed.VectorBytes(active.Fused[float32]()))
	return laidOut{append([]int{l.Rows, l.Cols, l.Height, l.Width}, l.Starts...), l.Bands, l.Columns, bitmap.View[byte](laid)}
}

type scatterPackedArgs struct {
	Dense                  []byte `bridge:"out"`
	Sizes                  []int
	Bands, Columns, Values []byte
	Dtype                  string
	Shape                  []int
	Transposed             bool
	Groups                 int
}

func scatterPacked(a *scatterPackedArgs) (none, error) {
	t := tensorOf("", a.Dtype, a.Shape)
	scatter := map[int]func(*scatterPackedArgs, packed.Form){16: scatterAs[uint16], 32: scatterAs[uint32], 64: scatterAs[uint64]}[t.DType.Bits()]
	scatter(a, formOf(t, a.Transposed, a.Groups))
	return none{}, nil
}

func scatterAs[V bitmap.Bits](a *scatterPackedArgs, f packed.Form) {
	l := layoutFrom(a.Sizes, a.Bands, a.Columns)
	packed.Scatter(bitmap.View[V](a.Dense), f, &l, bitmap.View[V](a.Values))
}

type multiplyPackedArgs[T vec.Float] struct {
	Dst     []T `bridge:"out"`
	X, Bias []T
	// Geometry is nil for a linear layer. Otherwise it has the images, 1 if their channels
	// are last, and the six numbers of each axis.
	Geometry []int
	Threads  int
	// The rest is the same in every call of a layer.
	Sizes                  []int
	Bands, Columns, Values []byte
	Half                   int // a kernel.Half, or −1
	OpenMp                 uint64
}

func multiplyPacked[T vec.Float](a *multiplyPackedArgs[T]) (none, error) {
	m := packed.Matrix[T]{Layout: layoutFrom(a.Sizes, a.Bands, a.Columns)}
	if a.Half < 0 {
		m.Values = bitmap.View[T](a.Values)
	} else {
		m.Halves, m.Format = bitmap.View[uint16](a.Values), kernel.Half(a.Half)
	}
	layer := packed.Layer[T]{Matrix: &m, Bias: a.Bias, Kernels: active.Fused[T](), Team: team{uintptr(a.OpenMp), a.Threads}}
	if g := a.Geometry; g != nil {
		axis := func(n []int) packed.Axis {
			return packed.Axis{In: n[0], Out: n[1], Taps: n[2], Stride: n[3], Dilation: n[4], Padding: n[5]}
		}
		layer.Convolve(a.Dst, a.X, packed.Geometry{Images: g[0], ChannelsLast: g[1] == 1, Y: axis(g[2:]), X: axis(g[8:])})
		return none{}, nil
	}
	samples := len(a.X) / m.Cols
	layer.MulT(kernel.Block[T](vec.NewMatrix(samples, m.Rows, a.Dst)), kernel.Block[T](vec.NewMatrix(samples, m.Cols, a.X)))
	return none{}, nil
}
