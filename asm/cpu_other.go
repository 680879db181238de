//go:build purego || !(amd64 || arm64)

package asm

func detect() []set { return nil }
