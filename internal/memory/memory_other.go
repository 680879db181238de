//go:build !linux && !darwin && !windows

package memory

func installed() uint64 { return unknown }
