package kernel

// Field is one of the numbers that a Table holds for each vector.
type Field int

// Write a for the magnitude of an entry x: |x|, or x itself if the batch is
// one-sided. Write w for its weight, or 1. Its excess over the threshold is
//
//	d = [a·Gain − Hi·w − Lo·w]₊.
//
// Gain is a power of two that keeps the squares within the range of the type. The
// threshold has two parts, so that it can pass between entries that share all their
// leading digits.
const (
	Gain Field = iota
	Hi
	Lo
	Idle // not zero if the vector needs no more sums

	Count   // Σw² over the entries with d > 0
	L1      // Σw·d; not finite if an a is NaN or +Inf
	Squares // Σd²
	Top     // the greatest a, and at least 0

	// An entry is written as d·Scale·Unit, with the sign of x. But if Peak is not
	// NaN, the vector has exited, and keeps only its first entry with that value.
	Scale
	Unit
	Peak

	Carry // the first of Carries: what the sums of a long column have lost to rounding

	Carries = 4
)

const (
	Bottom = Carry + Carries + iota // the least a
	Bar                             // what a − floor·w must exceed in Screen
	shared
)

// The fields of vectors that share a multiplier μ.
const (
	Least = shared + iota // the least weight
	Beta                  // 1/(‖w‖₂ − Least), or 0 if the vector is too short for a sparsity
	Rate                  // of the threshold to μ
	Norm                  // Norm + NormLow is Σ(a·Gain)²
	NormLow
	Speed // the derivative of Hi in μ/Multiplier.Unit

	// The value of an entry is a·Gain − Hi·(w − Least). a·Gain counts as no lower than
	// LowestEntry, so that at the highest threshold a lightest entry is the best of all.
	Best       // the greatest value of an entry with a > 0
	BestWeight // the weight of such an entry
	All        // the greatest value of all

	Density // Beta·(ratio − Least), or 0 if the vector is not live or is capped
	Capped  // 1 if it is, or 0; only with weights

	Fields = int(Capped) + 1
)

// The fields of vectors that each have a ratio to meet. Write z for a·Gain − Centre,
// and g for the gradient of an entry times the sign of x.
const (
	Open = shared + iota // not zero if the form is not the answer
	Centre
	SumZ
	SumZZ
	SumG
	SumZG
	OnGrad
	Offset
	OnZ
	ZGain // a power of two that brings the mean excess near 1, so that OnZ does not underflow
)

// MostLanes is the widest vector register, in float32.
const MostLanes = 16

// Table holds the fields of some vectors. They form bands of Lanes vectors, and each
// field of a band fills one register.
type Table[T Float] struct {
	Vectors int
	Lanes   int // a power of two
	Data    []T
}

// Resize makes room for that many vectors. If there is room already, and the lanes are
// the same, the fields keep their values.
func (t *Table[T]) Resize(vectors, lanes int) {
	t.Vectors, t.Lanes = vectors, lanes
	t.Data = Aligned(t.Data, (vectors+lanes-1)&-lanes*Fields)
}

// At returns a field of vector i.
func (t *Table[T]) At(f Field, i int) *T {
	first := i & -t.Lanes
	return &t.Data[first*Fields+int(f)*t.Lanes+i-first]
}

// Band returns a field of the band that starts with that vector.
func (t *Table[T]) Band(f Field, first int) []T {
	return t.Data[first*Fields+int(f)*t.Lanes:][:t.Lanes]
}

// Get is At in float64.
func (t *Table[T]) Get(f Field, i int) float64 { return float64(*t.At(f, i)) }

// IsLive reports whether vector i has a positive magnitude and a sparsity.
func (t *Table[T]) IsLive(i int) bool { return *t.At(Top, i) > 0 && *t.At(Beta, i) > 0 }

// HasExited reports whether no entry of vector i has an excess to speak of.
func (t *Table[T]) HasExited(i int) bool {
	return t.Get(Squares, i) <= Pick[T](ExitSquares32, ExitSquares64)
}

// Check panics unless the table is laid out for those lanes.
func (t *Table[T]) Check(lanes int) {
	if t.Lanes != lanes || t.Vectors < 1 || len(t.Data) < (t.Vectors+lanes-1)&-lanes*Fields {
		panic("vec: the table does not fit the kernels")
	}
}

// The range of Top·Gain. Within it no sum overflows, and the least excess over a
// threshold in two parts has a normal square.
const (
	LowestTop                    = 0x1p-2
	HighestTop32, HighestTop64   = 0x1p46, 0x1p400
	UsualGain32, UsualGain64     = 0x1p22, 0x1p200
	LeastWeight, GreatestWeight  = 0x1p-16, 0x1p18 // the range of a vector's greatest weight
	LowestEntry32, LowestEntry64 = -0x1p62, -0x1p900
	HighestHi32, HighestHi64     = 0x1p104, 0x1p1000
	ExitSquares32, ExitSquares64 = 0x1p-100, 0x1p-900 // Σd² up to which a weighted vector has exited
)

// StripHeight returns how many vectors of n entries take about so many bytes: whole bands, if there
// are several, and so few that their table stays in the first-level cache.
func StripHeight[T Float](bytes, n int) int {
	const most = 512
	height := min(max(bytes/Size[T]()/max(n, 1), 1), most)
	if height > MostLanes {
		height &= -MostLanes
	}
	return height
}
