package kernels

import (
	"fmt"

	"github.com/thresh/thresh/internal/gen/simd"
)

// These kernels walk a kernel.Patch, whose records take recordBytes.
const (
	patchParams = "records, columns *uint8, values *T, recordBytes int"

	bandRows   = 16
	groupBytes = 16
	// entriesAhead is how far on a patch is prefetched. A few samples use the entries up so fast
	// that they need bytesAhead of values, and their columns, to cover the delay of memory.
	entriesAhead, bytesAhead = 1024, 16 << 10
	// heldColumns is how many entries of a sample eight vectors of 16 hold.
	heldColumns = 128
)

var packed = []simd.Kernel{
	{
		Name: "patchProduct", Formula: "sums[row] = (bias[row] or sums[row]) + Σ value·x[column or offsets[column]]",
		Params: patchParams + ", sums, x, bias *T, offsets *int, vectors int", Body: patchProduct,
	},
	{
		Name: "patchDots", Formula: "dots[rank] = Σ value·x[column]",
		Params: patchParams + ", dots, x *T, width int", Body: patchDots,
	},
}

// patchWalk is the pointers to a row of a patch: to its place in the record, and to its first entry.
type patchWalk struct {
	k                       *simd.Builder
	record, columns, values simd.Int
}

func newPatchWalk(k *simd.Builder) patchWalk {
	return patchWalk{k, k.Arg("records"), k.Arg("columns"), k.Arg("values")}
}

// entries returns how far the row's entries reach.
func (w patchWalk) entries() simd.Int {
	return w.k.Scale(w.k.LoadByte(simd.Addr{Base: w.record, Offset: bandRows}), bandRows)
}

// eachBand runs body, which must move the record's pointer to the next band's.
func (w patchWalk) eachBand(body func()) {
	k, band := w.k, w.k.Label("band")
	k.Here(band)
	body()
	end := k.Arg("records")
	k.AddArg(end, "recordBytes")
	k.JumpIfLess(w.record, end, band)
}

// eachRow runs body, which must move the pointer, until that has passed the rows of a record.
func (w patchWalk) eachRow(record simd.Int, body func()) {
	end := w.k.CopyInt(record)
	w.k.Advance(bandRows, end)
	w.k.Until(record, end, body)
}

// eachStep moves through a band. A step is an entry of each row, and body gets each vector of its values.
func (w patchWalk) eachStep(body func(vector int, values simd.Addr)) {
	k, end := w.k, w.entries()
	k.AddInt(end, w.columns)
	k.While(w.columns, end, func() {
		k.Prefetch(simd.Addr{Base: w.columns, Offset: bytesAhead / k.Size})
		for i := range bandRows / k.Lanes {
			if i*k.Bytes%64 == 0 {
				k.Prefetch(simd.Addr{Base: w.values, Offset: i*k.Bytes + bytesAhead})
			}
			body(i, simd.Addr{Base: w.values, Offset: i * k.Bytes})
		}
		k.Advance(bandRows*k.Size, w.values)
		k.Advance(bandRows, w.columns)
	})
}

// panelShape is how many vectors of samples are multiplied, how many a panel has, and how many
// rows go at once: enough for eight independent multiply-adds, which keep two units busy.
type panelShape struct{ vectors, stride, rows int }

var panelShapes = []panelShape{{8, 8, 1}, {4, 4, 2}, {3, 4, 4}, {2, 2, 4}, {1, 1, 8}}

// patchProduct has the samples across the lanes, so an entry is one broadcast, and a
// multiply-add for each vector of samples. If vectors is 0, the panel is one group of 16 bytes.
func patchProduct(k *simd.Builder) {
	done := k.Label("done")
	for _, shape := range panelShapes {
		vectors := shape.vectors
		narrower := k.Label(fmt.Sprint("under", vectors, "_"))
		k.JumpIf(k.Arg("vectors"), simd.Less, vectors, narrower)
		p := panelWalk{newPatchWalk(k), shape, k.Arg("x"), k.Arg("offsets"), k.Arg("values")}
		p.eachBand(p.band)
		k.Jump(done)
		k.Here(narrower)
	}
	if k.Bytes > groupBytes {
		groupProduct(k)
	}
	k.Here(done)
}

type panelWalk struct {
	patchWalk
	panelShape
	x, offsets simd.Int
	ahead      simd.Int // moves through the values as fast as they are used, for prefetching
}

func (p panelWalk) band() {
	k := p.k
	k.SetInt(p.ahead, p.values)
	p.eachRow(p.record, func() {
		p.store(p.multiply())
		k.Advance(p.rows, p.record, p.columns)
		k.Advance(p.rows*k.Size, p.values)
	})
	k.Comment("Pass the rest of the band's entries.")
	rest := k.Scale(k.LoadByte(simd.At(p.record)), bandRows)
	k.Advance(-bandRows, rest)
	k.AddInt(p.columns, rest)
	k.AddInt(p.values, k.InBytes(rest))
	k.Advance(bandRows, p.record)
}

// multiply returns the products of some rows, the first of which is the longest.
func (p panelWalk) multiply() (sums []simd.Vec) {
	k := p.k
	for range p.rows * p.vectors {
		sums = append(sums, k.Const(0))
	}
	if p.rows <= 2 { // a prefetch in each step would be one load too many
		line := k.CopyInt(p.ahead)
		k.AddInt(p.ahead, k.Scale(k.LoadByte(simd.Addr{Base: p.record, Offset: bandRows}), p.rows*k.Size))
		k.Until(line, p.ahead, func() {
			k.Prefetch(simd.Addr{Base: line, Offset: entriesAhead * k.Size})
			k.Advance(64, line)
		})
	}
	column, value, end := k.CopyInt(p.columns), k.CopyInt(p.values), p.entries()
	k.AddInt(end, column)
	steps := func(place func(column simd.Int) simd.Int) func() {
		return func() {
			k.While(column, end, func() {
				if p.rows > 2 {
					k.Prefetch(simd.Addr{Base: p.ahead, Offset: entriesAhead * k.Size})
					k.Advance(p.rows*k.Size, p.ahead)
				}
				k.EachByte(simd.At(column), p.rows, func(r int, named simd.Int) {
					at, v := p.samples(place(named)), k.Broadcast(simd.Addr{Base: value, Offset: r * k.Size})
					for _, sum := range sums[r*p.vectors:][:p.vectors] {
						k.AddProductAt(sum, v, at)
						at.Offset += k.Bytes
					}
				})
				k.Advance(bandRows*k.Size, value)
				k.Advance(bandRows, column)
			})
		}
	}
	listed := func(column simd.Int) simd.Int {
		return k.LoadInt(simd.Addr{Base: p.offsets, Index: k.Scale(column, 8)})
	}
	inOrder := func(column simd.Int) simd.Int { return k.Scale(column, p.stride*k.Bytes) }
	k.IfAtLeast(p.offsets, 1, steps(listed), steps(inOrder))
	return sums
}

// samples returns the address of the samples that lie so many bytes into x.
func (p panelWalk) samples(bytes simd.Int) simd.Addr {
	if p.vectors == 1 {
		return simd.Addr{Base: p.x, Index: bytes}
	}
	p.k.AddInt(bytes, p.x)
	return simd.At(bytes)
}

func (p panelWalk) store(sums []simd.Vec) {
	k := p.k
	row := func(r, bytes int) simd.Int { return k.Scale(k.LoadByte(simd.Addr{Base: p.record, Offset: r}), bytes) }
	each := func(start func(r int, sums simd.Int) func(offset int) simd.Vec) {
		for r := range p.rows {
			to := row(r, p.stride*k.Bytes)
			k.AddArg(to, "sums")
			old := start(r, to)
			for i, sum := range sums[r*p.vectors:][:p.vectors] {
				k.Store(simd.Addr{Base: to, Offset: i * k.Bytes}, k.Add(old(i*k.Bytes), sum))
			}
		}
	}
	k.Comment("Add the products to the bias, or to the sums so far.")
	biases := k.Arg("bias")
	k.IfAtLeast(biases, 1, func() {
		each(func(r int, _ simd.Int) func(int) simd.Vec {
			bias := k.Broadcast(simd.Addr{Base: biases, Index: row(r, k.Size)})
			return func(int) simd.Vec { return bias }
		})
	}, func() {
		each(func(_ int, to simd.Int) func(int) simd.Vec {
			return func(offset int) simd.Vec { return k.Load(simd.Addr{Base: to, Offset: offset}) }
		})
	})
}

// groupProduct is for samples that fit in 16 bytes. Each such group of a vector holds them for
// another row, so the rows share the load of their values and the multiply-add.
func groupProduct(k *simd.Builder) {
	w, x, samples := newPatchWalk(k), k.Arg("x"), groupBytes/k.Size
	groupOffset := func(bytes simd.Int, offset int) simd.Int {
		return k.Scale(k.LoadByte(simd.Addr{Base: bytes, Offset: offset}), groupBytes)
	}
	// gather loads the groups of a panel that some bytes name, and returns their addresses too. It
	// takes the bytes of the rows of sum i, whose values lie in the same lane of each group of a vector.
	gather := func(i int, bytes, base simd.Int) (groups simd.Vec, at []simd.Addr) {
		for g := range k.Bytes / groupBytes {
			at = append(at, simd.Addr{Base: base, Index: groupOffset(bytes, i/samples*k.Lanes+g*samples+i%samples)})
			if g == 0 {
				groups = k.LoadGroup(at[g])
			} else {
				k.InsertGroup(groups, at[g], g)
			}
		}
		return groups, at
	}
	w.eachBand(func() {
		out, bias := k.Arg("sums"), k.Arg("bias")
		k.IfAtLeast(bias, 1, func() {
			row := k.CopyInt(w.record)
			w.eachRow(row, func() {
				start := k.Broadcast(simd.Addr{Base: bias, Index: k.InBytes(k.LoadByte(simd.At(row)))})
				k.StoreGroup(simd.Addr{Base: out, Index: groupOffset(row, 0)}, start, 0)
				k.Advance(1, row)
			})
		}, nil)
		sums := k.Several(bandRows/k.Lanes*samples, 0)
		w.eachStep(func(vector int, values simd.Addr) {
			v := k.Load(values)
			for lane := range samples {
				inputs, _ := gather(vector*samples+lane, w.columns, x)
				k.AddProduct(sums[vector*samples+lane], k.Spread(v, lane), inputs)
			}
		})
		for i, sum := range sums {
			total, at := gather(i, w.record, out)
			k.Update(total, simd.Add, sum)
			for g := range at {
				k.StoreGroup(at[g], total, g)
			}
		}
		k.Advance(2*bandRows, w.record)
	})
}

// patchDots has the rows of a band across the lanes.
func patchDots(k *simd.Builder) {
	x := k.Arg("x")
	fromMemory := func() { addDots(k, func(columns simd.Addr) simd.Vec { return k.Lookup(x, columns) }) }
	if !k.Permutes() {
		fromMemory()
		return
	}
	inRegisters := func(columns int) func() { return func() { addDots(k, lookupInRegisters(k, x, columns)) } }
	k.IfAtLeast(k.Arg("width"), heldColumns+1, fromMemory, func() {
		k.IfAtLeast(k.Arg("width"), heldColumns/2+1, inRegisters(heldColumns), inRegisters(heldColumns/2))
	})
}

// lookupInRegisters loads the first n entries of x, and returns a lookup that takes any other for zero.
func lookupInRegisters(k *simd.Builder, x simd.Int, n int) func(columns simd.Addr) simd.Vec {
	var held, ends []simd.Vec
	for i := range n / k.Lanes {
		held = append(held, k.Load(simd.Addr{Base: x, Offset: i * k.Bytes}))
		if i%2 == 1 {
			ends = append(ends, k.Const(float64(1<<23+(i+1)*k.Lanes)))
		}
	}
	bias := k.Const(1 << 23)
	return func(columns simd.Addr) simd.Vec {
		indices := k.Op(simd.Or, k.WidenBytes(columns), bias) // which can be compared as floats
		last := len(ends) - 1
		found := k.Keep(k.Where(ends[last], simd.Greater, indices), k.Permute(indices, held[2*last], held[2*last+1]))
		for pair := last - 1; pair >= 0; pair-- {
			k.SetWhere(found, k.Where(ends[pair], simd.Greater, indices), k.Permute(indices, held[2*pair], held[2*pair+1]))
		}
		return found
	}
}

func addDots(k *simd.Builder, lookup func(columns simd.Addr) simd.Vec) {
	w, dots := newPatchWalk(k), k.Arg("dots")
	w.eachBand(func() {
		sums := k.Several(bandRows/k.Lanes, 0)
		w.eachStep(func(i int, values simd.Addr) {
			k.AddProductAt(sums[i], lookup(simd.Addr{Base: w.columns, Offset: i * k.Lanes}), values)
		})
		for i, sum := range sums {
			k.Store(simd.Addr{Base: dots, Offset: i * k.Bytes}, sum)
		}
		k.Advance(bandRows*k.Size, dots)
		k.Advance(2*bandRows, w.record)
	})
}
