package memory

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

func installed() uint64 {
	var status struct { // MEMORYSTATUSEX
		length, _ uint32
		_         [2]uint64
		commit    uint64 // memory and page file together
		_         [4]uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	proc := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	if ok, _, _ := proc.Call(uintptr(unsafe.Pointer(&status))); ok != 0 {
		return status.commit
	}
	return unknown
}
