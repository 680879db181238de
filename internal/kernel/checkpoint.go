package kernel

// Checkpoints is the kernel of package safetensors.
type Checkpoints interface {
	// Compact moves the non-zeros of x to its front, marks them in set, and returns their bytes.
	// x has little-endian floats of 2, 4 or 8 bytes, and float i has bit i%8 of byte i/8. A −0 is a
	// non-zero if keepNegative, and is otherwise marked in negative.
	Compact(set, negative, x []byte, size int, keepNegative bool) int
}

// CompactUnit is what the number of floats must be a multiple of, and CompactSlack the bytes after
// a bitmap that may be overwritten.
const CompactUnit, CompactSlack = 16, 8

// NeedCompact panics unless the arguments of Compact fit one another.
func NeedCompact(set, negative, x []byte, size int) {
	if size != 2 && size != 4 && size != 8 || len(x)%(CompactUnit*size) != 0 || min(len(set), len(negative)) < len(x)/size/8+CompactSlack {
		panic("vec: the bitmaps do not fit the floats")
	}
}
