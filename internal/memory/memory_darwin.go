package memory

import "golang.org/x/sys/unix"

func installed() uint64 {
	if n, err := unix.SysctlUint64("hw.memsize"); err == nil {
		return n
	}
	return unknown
}
