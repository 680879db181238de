package packed

import (
	"unsafe"

	"github.com/thresh/thresh/internal/bitmap"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
)

// Team is the threads that share a product.
type Team interface {
	// Workers returns how many pay for work of about so many cycles.
	Workers(cycles int) int
	// Run is as parallel.Run.
	Run(workers, tasks int, job parallel.Job)
}

// Goroutines is the library's own team.
type Goroutines struct{}

// Workers gives each goroutine some times the cost of waking its thread.
func (Goroutines) Workers(cycles int) int { return parallel.Workers(cycles, 1<<18) }

// Run is parallel.Run.
func (Goroutines) Run(workers, tasks int, job parallel.Job) { parallel.Run(workers, tasks, job) }

// Layer is a matrix, what is added to each of its outputs, and the means to run it.
type Layer[T kernel.Float] struct {
	*Matrix[T]
	Bias    []T // or nil
	Kernels kernel.Fused[T]
	Team    Team
}

// task is one worker's pass over a span of tiles, and its memory.
type task[T kernel.Float] struct {
	Layer[T]
	firstTile, endTile int
	firstRow, rows     int

	panel               kernel.Panel[T]
	patch               kernel.Patch[T]
	sums, bias, widened []T
	samples, transposed []T
	oneSample, dots     [kernel.PatchSide]T
}

var tasks kernel.Pool

// begin returns the task for one span of tiles, with panels of at most that width.
func (l *Layer[T]) begin(span, tiles, width int) *task[T] {
	t := kernel.Get[T, task[T]](&tasks)
	t.Layer = *l
	t.firstTile, t.endTile = span*tiles, min((span+1)*tiles, l.tiles())
	t.firstRow = t.firstTile * l.Height
	t.rows = min(t.endTile*l.Height, l.Rows) - t.firstRow
	room := (t.endTile-t.firstTile-1)*l.Height + kernel.PatchSide
	t.sums, t.bias = kernel.Aligned(t.sums, room*width), kernel.Aligned(t.bias, room)
	clear(t.bias)
	if l.Bias != nil {
		copy(t.bias, l.Bias[t.firstRow:][:t.rows])
	}
	return t
}

// end lets go of the caller's memory.
func (t *task[T]) end() {
	t.Layer, t.panel, t.patch = Layer[T]{}, kernel.Panel[T]{}, kernel.Patch[T]{}
	kernel.Put[T](&tasks, t)
}

// addBlock adds the product of a block with the panel's samples to the sums.
func (t *task[T]) addBlock(block int) {
	for tile := t.firstTile; tile < t.endTile; tile++ {
		row := (tile - t.firstTile) * t.Height
		t.panel.Sums, t.panel.Bias = t.sums[row*t.panel.Width:], nil
		if block == 0 {
			t.panel.Bias = t.bias[row:]
		}
		for bands, first, _ := t.Layout.patch(tile, block); len(bands) > 0; {
			bands, first = t.take(bands, first)
			t.Kernels.PatchProduct(&t.panel, &t.patch)
		}
	}
}

// result returns the sums of the panel's samples.
func (t *task[T]) result() kernel.Block[T] {
	return kernel.Block[T]{Rows: t.rows, Cols: t.panel.Samples, Data: t.sums, Stride: t.panel.Width}
}

// widenedEntries is about how many values in half precision are widened at a time.
const widenedEntries = 1024

// take sets the patch to the first of some bands, whose entries start at first, and returns
// the rest. It takes them all unless their values have to be widened.
func (t *task[T]) take(bands []uint8, first int) ([]uint8, int) {
	taken, n := 0, 0
	for taken < len(bands) && (t.Halves == nil || n < widenedEntries) {
		n += int(bands[taken+kernel.BandRows]) * kernel.BandRows
		taken += kernel.BandBytes
	}
	t.patch.Bands, t.patch.Columns = bands[:taken], t.Columns[first:][:n]
	if t.Halves == nil {
		t.patch.Values = t.Values[first:][:n]
		return nil, 0
	}
	t.widened = kernel.Aligned(t.widened, widenedEntries+kernel.PatchSide*kernel.BandRows)
	t.patch.Values = t.widened[:n]
	t.Kernels.Widen(bitmap.View[float32](t.patch.Values), t.Halves[first:][:n], t.Format)
	return bands[taken:], first + n
}

// aligned returns n zeros that start on a cache line.
func aligned[V bitmap.Bits](n int) []V {
	words := kernel.Aligned[float64](nil, ceilDiv(n*int(unsafe.Sizeof(V(0))), 8)+1)
	return bitmap.View[V](words)[:n]
}
