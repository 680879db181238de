//go:build !linux

package atomicfile

// Reserve says that about size bytes will be written. Only Linux makes use of it.
func (f *File) Reserve(size int64) {}
