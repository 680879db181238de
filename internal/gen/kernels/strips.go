package kernels

import "github.com/thresh/thresh/internal/gen/simd"

// Short rows are turned in strips 16 bytes wide. The loads and stores move those among
// the groups of a register, so no shuffle crosses a group. There are whole bands of rows,
// step bytes apart. The first strip has the entries that are left over, so a row that does
// not fill one is read or written past its end.

const stripParams = "short *byte, step int, turned *T, stride, rows, n int"

var strips = []simd.Kernel{
	{Name: "fromRows", Formula: "turned[j][i] = short[i][j]", Params: stripParams, Body: inStrips(false, rowStrip.gather)},
	{Name: "toRows", Formula: "short[i][j] = turned[j][i]", Params: stripParams, Body: inStrips(false, rowStrip.scatter)},
	{Name: "fromList", Formula: "fromRows, where short is a list of slices", Params: stripParams, Body: inStrips(true, rowStrip.gather)},
	{Name: "toList", Formula: "toRows, where short is a list of slices", Params: stripParams, Body: inStrips(true, rowStrip.scatter)},
	{Name: "sumsTurning", Formula: "fromRows, and sumsDown on the way", Params: stripParams + ", table *T, sign T", Body: plainSums.turning},
	{Name: "shrinkTurning", Formula: "toRows, and shrinkDown on the way", Params: stripParams + ", table *T, sign T", Body: plainShrink.turning},
}

// headerBytes is the size of a slice, which starts with its pointer.
const headerBytes = 24

// rowStrip is 16 bytes of each row of a band, and the rows of the transpose that they make.
type rowStrip struct {
	k                      *simd.Builder
	listed                 bool
	first                  bool
	band, at, columns      simd.Int // at counts the bytes in a row
	step, twoSteps, stride simd.Int
	odd                    simd.Int       // the bytes that belong to the first strip
	onTheWay               func(simd.Vec) // is given each row of the transpose
}

func inStrips(listed bool, move func(rowStrip)) func(*simd.Builder) {
	return func(k *simd.Builder) { eachTurnedBand(k, listed, func(s rowStrip) { s.each(move) }) }
}

func eachTurnedBand(k *simd.Builder, listed bool, body func(rowStrip)) {
	s := rowStrip{k: k, listed: listed, band: k.Arg("short"), step: k.Arg("step"), stride: k.Stride("stride")}
	s.onTheWay = func(simd.Vec) {}
	s.twoSteps = k.Scale(k.CopyInt(s.step), 2)
	s.odd = k.Stride("n")
	k.Advance(-1, s.odd)
	k.KeepBits(s.odd, 15)
	k.Advance(1, s.odd)
	turned := k.Arg("turned")
	k.Repeat(k.Arg("rows"), k.Lanes, nil, func() {
		s.at, s.columns = k.Number(0), k.CopyInt(turned)
		body(s)
		k.AddInt(s.band, k.Scale(k.CopyInt(s.step), k.Lanes))
		k.Advance(k.Bytes, turned)
	})
}

// each moves every strip of the band.
func (s rowStrip) each(move func(rowStrip)) {
	k := s.k
	s.first = true
	move(s)
	s.first = false
	k.SetInt(s.at, s.odd)
	k.While(s.at, k.Stride("n"), func() {
		move(s)
		k.Advance(16, s.at)
	})
}

// eachRow visits the rows in order, with the register and the group that each has.
func (s rowStrip) eachRow(visit func(at simd.Addr, register, group int)) {
	const line, ahead = 64, 2048
	k, width := s.k, 16/s.k.Size
	if s.listed {
		for i := range k.Lanes {
			visit(simd.Addr{Base: k.LoadInt(simd.Addr{Base: s.band, Offset: i * headerBytes}), Index: s.at}, i%width, i/width)
		}
		return
	}
	row := k.Scale(k.CopyInt(s.at), k.Lanes)
	for bytes := 0; bytes < 16*k.Lanes; bytes += line { // as many as the strip has
		k.Prefetch(simd.Addr{Base: s.band, Index: row, Offset: ahead + bytes})
	}
	k.SetInt(row, s.band)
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
		if j > 0 && s.first {
			s.k.JumpIf(s.odd, simd.Equal, j*s.k.Size, done)
		}
		visit(simd.At(s.columns), j)
		s.k.AddInt(s.columns, s.stride)
	}
	if s.first {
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
	s.eachColumn(func(at simd.Addr, j int) {
		k.Store(at, block[j])
		s.onTheWay(block[j])
	})
}

// scatter writes rubbish after the first strip's entries, which the next strip replaces,
// or the next rows.
func (s rowStrip) scatter() {
	k, block := s.k, make([]simd.Vec, 16/s.k.Size)
	for j := 0; j < len(block) && s.first; j++ {
		block[j] = k.Const(0)
	}
	s.eachColumn(func(at simd.Addr, j int) {
		if s.first {
			k.Reload(block[j], at, simd.Part{})
		} else {
			block[j] = k.Load(at)
		}
		s.onTheWay(block[j])
	})
	k.TransposeGroups(block)
	s.eachRow(func(at simd.Addr, register, group int) { k.StoreGroup(at, block[register], group) })
}

// turning is down on rows that it turns, so that the arithmetic hides the wait for memory.
func (g gathering) turning(k *simd.Builder) {
	t, b := g.newThreshold(k), band{k, k.Arg("table")}
	eachTurnedBand(k, false, func(s rowStrip) {
		see, acc := g.begin(t, b.load), g.accumulators(k)
		s.onTheWay = func(x simd.Vec) { see(acc, entries{x: x}) }
		s.each(rowStrip.gather)
		g.store(b, acc)
		b.next()
	})
}

// turning is down on columns that it turns back into rows.
func (g writing) turning(k *simd.Builder) {
	t, b := newThreshold(k), band{k, k.Arg("table")}
	eachTurnedBand(k, false, func(s rowStrip) {
		out := g.begin(t, b.load)
		s.onTheWay = func(x simd.Vec) { k.Set(x, out.inLanes(entries{x: x})) }
		s.each(rowStrip.scatter)
		b.next()
	})
}
