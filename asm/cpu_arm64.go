//go:build !purego

package asm

import "golang.org/x/sys/cpu"

func detect() []set {
	if cpu.ARM64.HasFP && cpu.ARM64.HasASIMD {
		return []set{neon}
	}
	return nil
}
