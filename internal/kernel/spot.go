package kernel

// Spot returns a number below n that looks random, and depends on key alone.
// It places samples, so that no period in the data lines up with them.
func Spot(key, n int) int {
	z := (uint64(key) + 1) * 0x9e3779b97f4a7c15
	z = (z ^ z>>31) * 0xbf58476d1ce4e5b9
	return int((z ^ z>>29) % uint64(n))
}
