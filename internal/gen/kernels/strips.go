package kernels

import "github.com/thresh/thresh/internal/gen/simd"

// Short rows are turned in strips 16 bytes wide. The loads and stores move those among
// the groups of a register, so no shuffle crosses a group. There are whole bands of rows,
// step bytes apart. A row that does not fill a strip is read or written past its end.

const stripParams = "short *byte, step int, turned *T, stride, rows, n int"

var strips = []simd.Kernel{
	{Name: "fromRows", Formula: "turned[j][i] = short[i][j]", Params: stripParams, Body: inStrips(false, rowStrip.gather)},
	{Name: "toRows", Formula: "short[i][j] = turned[j][i]", Params: stripParams, Body: inStrips(false, rowStrip.scatter)},
	{Name: "fromList", Formula: "fromRows, where short is a list of slices", Params: stripParams, Body: inStrips(true, rowStrip.gather)},
	{Name: "toList", Formula: "toRows, where short is a list of slices", Params: stripParams, Body: inStrips(true, rowStrip.scatter)},
}

// headerBytes is the size of a slice, which starts with its pointer.
const headerBytes = 24

// rowStrip is 16 bytes of each row of a band, and the rows of the transpose that they make.
type rowStrip struct {
	k                      *simd.Builder
	listed                 bool
	narrow                 bool     // the rows may not fill it
	band, at, columns      simd.Int // at counts the bytes in a row
	step, twoSteps, stride simd.Int
}

// inStrips moves each strip of each band. The last overlaps the one before.
func inStrips(listed bool, move func(rowStrip)) func(*simd.Builder) {
	return func(k *simd.Builder) {
		s := rowStrip{k: k, listed: listed, band: k.Arg("short"), step: k.Arg("step"), stride: k.Stride("stride")}
		s.twoSteps = k.Scale(k.CopyInt(s.step), 2)
		turned, last := k.Arg("turned"), k.Arg("n")
		k.Advance(-16/k.Size, last)
		k.IfAtLeast(last, 0, func() {}, func() { k.SubInt(last, last) })
		lastColumn := k.CopyInt(last)
		k.MulInt(lastColumn, s.stride)
		k.InBytes(last)
		k.Repeat(k.Arg("rows"), k.Lanes, nil, func() {
			s.at, s.columns = k.Number(0), k.CopyInt(turned)
			k.While(s.at, last, func() {
				move(s)
				k.Advance(16, s.at)
			})
			s.at, s.narrow = last, !listed
			k.SetInt(s.columns, turned)
			k.AddInt(s.columns, lastColumn)
			move(s)
			k.AddInt(s.band, k.Scale(k.CopyInt(s.step), k.Lanes))
			k.Advance(k.Bytes, turned)
		})
	}
}

// eachRow visits the rows in order, with the register and the group that each has.
func (s rowStrip) eachRow(visit func(at simd.Addr, register, group int)) {
	k, width := s.k, 16/s.k.Size
	if s.listed {
		for i := range k.Lanes {
			visit(simd.Addr{Base: k.LoadInt(simd.Addr{Base: s.band, Offset: i * headerBytes}), Index: s.at}, i%width, i/width)
		}
		return
	}
	row := k.CopyInt(s.band)
	k.AddInt(row, s.at)
	for i := 0; i < k.Lanes; i += 2 {
		if i > 0 {
			k.AddInt(row, s.twoSteps)
		}
		visit(simd.At(row), i%width, i/width)
		visit(simd.Addr{Base: row, Index: s.step}, (i+1)%width, i/width)
	}
}

// eachColumn visits the rows of the transpose, and moves past them.
func (s rowStrip) eachColumn(visit func(at simd.Addr, register int)) {
	done := s.k.Label("done")
	for j := range 16 / s.k.Size {
		if j > 0 && s.narrow {
			s.k.JumpIf(s.k.Arg("n"), simd.Equal, j, done)
		}
		visit(simd.At(s.columns), j)
		s.k.AddInt(s.columns, s.stride)
	}
	if s.narrow {
		s.k.Here(done)
	}
}

func (s rowStrip) gather() {
	k, block := s.k, make([]simd.Vec, 16/s.k.Size)
	s.eachRow(func(at simd.Addr, register, group int) {
		if group == 0 {
			block[register] = k.LoadGroup(at)
		} else {
			k.InsertGroup(block[register], at, group)
		}
	})
	k.TransposeGroups(block)
	s.eachColumn(func(at simd.Addr, j int) { k.Store(at, block[j]) })
}

// scatter writes rubbish after a row that does not fill a strip, which the next rows replace.
func (s rowStrip) scatter() {
	k, block := s.k, make([]simd.Vec, 16/s.k.Size)
	for j := 0; j < len(block) && s.narrow; j++ {
		block[j] = k.Const(0)
	}
	s.eachColumn(func(at simd.Addr, j int) {
		if s.narrow {
			k.Reload(block[j], at, simd.Part{})
		} else {
			block[j] = k.Load(at)
		}
	})
	k.TransposeGroups(block)
	s.eachRow(func(at simd.Addr, register, group int) { k.StoreGroup(at, block[register], group) })
}
