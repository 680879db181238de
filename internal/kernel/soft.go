package kernel

import "math"

// Soft is the kernels of package soft, which thresholds many vectors at once. Some
// walk over the entries of a batch, and leave what they find in its table. The others
// work on a table alone, a band at a time. The fields are described with Field. A walk
// cannot be preempted, so a batch must be small.
type Soft[T Float] interface {
	// Lanes returns the Lanes that a table must have.
	Lanes() int
	// GatherColumns makes vectors the columns of dst. ScatterColumns is its reverse.
	GatherColumns(dst Block[T], vectors [][]T)
	ScatterColumns(vectors [][]T, src Block[T])

	// Sums sets Count, L1, Squares and Top. It may skip vectors that are Idle.
	Sums(b *Batch[T])
	// SumsTurning is Sums on the rows of a matrix, which have no weights and are not Idle. It
	// also makes them the columns of turned, and gives the bits that Sums gives for those.
	SumsTurning(turned Block[T], b *Batch[T])
	// SumsAlone is Sums for one vector that has no weights and no table.
	SumsAlone(x, scratch []T, gain, hi, lo T, oneSided bool) Sums
	// Peaks sets Best, BestWeight and All. It may skip vectors that have not exited.
	Peaks(b *Batch[T])
	// Lengths sets Top, Bottom, and Norm and NormLow, whose sum has nearly twice the
	// type's digits. It ignores the weights.
	Lengths(b *Batch[T])
	// Screen packs the entries that are not a − floor·w ≤ Bar, where floor is a little
	// under Hi/Gain. Without weights Bar counts as 0. The vectors are not columns.
	Screen(dst *Packed[T], b *Batch[T])
	// Expand is the reverse of Screen, and writes +0 in the other places. b.X is the
	// destination, and b.W the list of its survivors, after each of which MostLanes
	// more entries may be read.
	Expand(b *Batch[T], marks []uint16)
	// Locate lists line·LongestLine + column for the entries of some lines that are not
	// a ≤ floor·w, with a floor for each column and a weight for each line. It may scribble on
	// as many spots as there are entries, and MostLanes more.
	Locate(spots []T, lines Block[T], floors, weights []T, oneSided bool) (count int)
	// Clear writes +0 to some lines, and prefetches the next ones.
	Clear(lines Block[T])
	// Shrink writes the vectors in their forms, which it uses up. A zero counts as
	// positive, and what is removed becomes +0. With stream it may bypass the cache.
	Shrink(dst *Vectors[T], b *Batch[T], stream bool)
	// ShrinkTurning is Shrink from columns without weights, which it overwrites, to the rows of dst.
	ShrinkTurning(dst Block[T], b *Batch[T])

	// Fill sets a field of every vector.
	Fill(t *Table[T], f Field, value T)
	// Weigh sets Least, Beta and Rate from the Lengths of vectors of weights. It
	// reports whether they are all finite, not negative, and have their greatest
	// between LeastWeight and GreatestWeight.
	Weigh(t *Table[T]) bool
	// Thresholds sets Hi + Lo to μ·Rate·Gain, at most HighestHi, and sets Speed. If
	// relative, it is also multiplied by the vector's norm.
	Thresholds(t *Table[T], mu Multiplier[T], relative bool)
	// Census looks at the tops, and at L1.
	Census(t *Table[T]) Census
	// Tally sets Density and Capped from the sums and the peaks, and adds them up. A
	// trapped vector whose density exceeds limit is capped.
	Tally(t *Table[T], weighted bool, limit T) Tally
	// Changes follows Tally. It gives each form a number; see FormMark.
	// It lists the live vectors whose number is not the one in forms, which it replaces,
	// and those whose ratio has a slope and whose excesses are on the whole under
	// reach·Speed. Both slices have MostLanes more entries than there are vectors.
	Changes(changed, forms []T, t *Table[T], weighted bool, reach T) (count int)
	// Forms sets Scale, Unit and Peak for the scale that fits each vector best, and may
	// move its threshold to one with the same form.
	Forms(t *Table[T], weighted bool)

	// SolveSorted sorts short columns, which shows the support that meets the ratio. It sets Hi and
	// Lo by a step on that support, or to 0 if that threshold is not positive. The sums are lost.
	SolveSorted(b *Batch[T], ratio T)
	// Approach moves each threshold toward the one that meets the target, or sets Idle. It
	// reports whether any moved. A bold step may pass the root, so only a few may be bold.
	Approach(t *Table[T], target *Target[T], bold bool) (moved bool)
	// Settle is Forms after the last Approach. It also sets Centre and Open, and reports
	// whether any vector is open.
	Settle(t *Table[T], target *Target[T]) (open bool)

	// GradientSums sets SumZ, SumZZ, SumG and SumZG, over the entries with d > 0. The
	// batch has the gradient in the place of the weights.
	GradientSums(b *Batch[T])
	// Coefficients sets OnGrad, Offset, OnZ and ZGain. With bestScale, the scale of the form
	// moves with the input.
	Coefficients(t *Table[T], bestScale bool)
	// Gradient writes OnGrad·gradient + sign(x)·(Offset + OnZ·ZGain·z) at the entries with
	// d > 0, and +0 at the others.
	Gradient(dst *Vectors[T], b *Batch[T])
}

// Batch is vectors X, their weights W if they have any, and their table.
type Batch[T Float] struct {
	X, W     Vectors[T]
	Table    *Table[T]
	OneSided bool
	Scratch  []T // ScratchSize entries
}

// LongestSorted bounds the columns that a kernel sorts. It pads them to runs of SortedRun.
const LongestSorted, SortedRun = 16 * MostLanes, 4

// ScratchSize holds four registers for each vector of a band, or a band that is being sorted.
const ScratchSize = (LongestSorted + SortedRun) * MostLanes

// Check panics unless the parts of the batch fit one another and those lanes.
func (b *Batch[T]) Check(lanes int) {
	b.Table.Check(lanes)
	if b.X.Shared || b.X.Len() != b.Table.Vectors || !b.X.Fits(&b.X) || !b.W.None() && !b.W.Fits(&b.X) || len(b.Scratch) < ScratchSize {
		panic("vec: the parts of a batch do not fit")
	}
}

// CheckSort is Check for a kernel that sorts.
func (b *Batch[T]) CheckSort(lanes int) {
	b.Check(lanes)
	if !b.X.Columns || b.X.Rows > LongestSorted {
		panic("vec: only short columns are sorted")
	}
}

// CheckWrite is Check for a kernel that also writes dst.
func (b *Batch[T]) CheckWrite(dst *Vectors[T], lanes int) {
	b.Check(lanes)
	if dst.Shared || !dst.Fits(&b.X) {
		panic("vec: the destination does not fit the batch")
	}
}

// Packed is where Screen puts the survivors.
type Packed[T Float] struct {
	// X and W have room for all the entries and MostLanes more, which Screen may scribble on.
	X, W  []T
	Ends  []int    // where each vector's survivors end
	Marks []uint16 // where they were, in a code of the set's own
}

// MarksFor returns the length of Packed.Marks. A mark stands for a register, or for 16
// entries where there is one lane.
func MarksFor(entries, vectors, lanes int) int {
	if lanes == 1 {
		return entries/16 + vectors
	}
	return entries/lanes + vectors + 3 // they are stored four at a time
}

// CheckScreen is Check for Screen.
func (b *Batch[T]) CheckScreen(dst *Packed[T], lanes int) {
	b.Check(lanes)
	b.CheckMarks(dst.Marks, lanes)
	room := b.X.Entries() + MostLanes
	if len(dst.Ends) != b.Table.Vectors || len(dst.X) < room || !b.W.None() && len(dst.W) < room {
		panic("vec: there is no room for the survivors")
	}
}

// CheckMarks panics unless the vectors are valid, are not columns, and have their marks.
func (b *Batch[T]) CheckMarks(marks []uint16, lanes int) {
	if b.X.Columns || !b.X.Fits(&b.X) || len(marks) < MarksFor(b.X.Entries(), b.X.Len(), lanes) {
		panic("vec: the marks do not fit the vectors")
	}
}

// LongestLine bounds the lines of Locate.
const LongestLine = 1024

// CheckLocate panics unless the arguments of Locate fit one another.
func CheckLocate[T Float](spots []T, lines *Block[T], floors, weights []T) {
	lines.Need(max(len(weights), 1), min(max(lines.Cols, 1), len(floors), LongestLine))
	if len(weights) == 0 || len(spots) < lines.Rows*lines.Cols+MostLanes {
		panic("vec: there is no room for the survivors")
	}
}

// Multiplier is μ = (Hi + Lo)·Unit, which may be beyond the range of T.
type Multiplier[T Float] struct{ Hi, Lo, Unit T }

// NewMultiplier returns the multiplier hi + lo, which may be +Inf.
func NewMultiplier[T Float](hi, lo float64) Multiplier[T] {
	if hi == 0 {
		return Multiplier[T]{Unit: 1}
	}
	highest := 1 / LeastNormal[T]()
	unit := math.Min(Binade[T](hi), highest)
	if hi/unit > highest {
		return Multiplier[T]{Hi: T(highest), Unit: T(unit)}
	}
	rounded := T(hi / unit)
	return Multiplier[T]{rounded, T(hi/unit - float64(rounded) + lo/unit), T(unit)}
}

// Census is what does not change with the thresholds.
type Census struct {
	Top     float64 // the greatest, and at least 0
	Live    int     // see Table.IsLive
	Misfits int     // the vectors whose Top·Gain is positive and out of range
	Finite  bool    // every L1 is
}

// Tally describes the live vectors of a table. A weighted one that has exited is trapped
// if All exceeds Best.
type Tally struct {
	Density float64 // summed
	Squares float64 // of the densities
	Slope   float64 // the derivative of Density in μ/Multiplier.Unit

	Exited, Trapped, Capped int // only with weights
}

// Target is a ratio ℓ₁/ℓ₂ for each vector to meet by itself.
type Target[T Float] struct {
	Ratio, Tolerance T
	Fewest           T // the least Count above Ratio²
	// A vector whose own ratio exceeds Ratio by KeepFrom to KeepTo keeps the threshold 0.
	KeepFrom, KeepTo T
	Norm             T // of a result, or 0 for the best
}

// The constants that the kernels and their twins share.
const (
	// FlatRoundings is how many roundings of Count the slope's factor ratio² − Count
	// must exceed. Where the excesses are tiny and tied, rounding would make a huge slope.
	FlatRoundings = 16
	// SpreadRoundings bounds the error of Count·Squares − L1², in roundings of its terms.
	SpreadRoundings = 64
	// Sliver is the excess that a lone greatest entry is given: a power of two, so that
	// the entry is written exactly, under the distance to any smaller entry.
	Sliver32, Sliver64 = 0x1p-30, 0x1p-60
	// FloorMargin is how far under Hi the floor of Screen is: more than Lo, and than
	// the rounding of its product with a weight.
	FloorMargin = 0x1p-20
	// A vector is far from the root if Count exceeds FarCount, and (ratio² − Ratio²)/(ratio² +
	// Ratio²) exceeds FarFrom. A bold step is then FarStep of the step that would suit an
	// exponential tail, as most are lighter.
	FarCount, FarFrom, FarStep = 4, 0.13, 0.9
	// The number of a form is its Count, times FormMark if its ratio has no slope. That of an
	// exited one is minus the weight of its peak, times 1 + FormMark if it is capped.
	FormMark = 0x1p40
	// LeastScale is the best scale under which its two terms have cancelled too far.
	LeastScale = 0x1p-4
)
