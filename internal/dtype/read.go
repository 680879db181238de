package dtype

import "io"

// Read fills dst from numbers of type t in r. Numbers that already have the
// type of dst go straight into it.
func Read[T float32 | float64](dst []T, r io.Reader, t Type, bigEndian bool) error {
	size := t.Size()
	if t == Of[T]() {
		_, err := io.ReadFull(r, Bytes(dst))
		if err == nil && bigEndian == LittleEndian {
			Swap(Bytes(dst), size)
		}
		return err
	}
	const step = 1 << 14 // numbers at a time, so that their bytes stay in cache
	buf := make([]byte, min(len(dst), step)*size)
	for len(dst) > 0 {
		n := min(len(dst), step)
		b := buf[:n*size]
		if _, err := io.ReadFull(r, b); err != nil {
			return err
		}
		if bigEndian {
			Swap(b, size)
		}
		Decode(dst[:n], b, t)
		dst = dst[n:]
	}
	return nil
}
