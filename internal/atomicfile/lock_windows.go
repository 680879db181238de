package atomicfile

import (
	"os"
	"strings"

	"golang.org/x/sys/windows"
)

// lock has nothing to do: on Windows an open handle is the lock.
func lock(*os.File) bool { return true }

// keepLock holds f open past its closing, until release is called, by a handle
// that lets it be renamed and removed.
func keepLock(f *os.File) (release func(), err error) {
	h, err := openShared(f.Name(), windows.FILE_SHARE_READ|windows.FILE_SHARE_WRITE|windows.FILE_SHARE_DELETE)
	if err != nil {
		return func() {}, nil // the file can still be put in place
	}
	return func() { windows.CloseHandle(h) }, nil
}

func removeIfUnlocked(name string) {
	// A file that anyone has open cannot be opened without sharing.
	if h, err := openShared(name, 0); err == nil {
		windows.CloseHandle(h)
		os.Remove(name)
	}
}

// openShared opens a file by its absolute name, which may be longer than MAX_PATH.
func openShared(name string, share uint32) (windows.Handle, error) {
	if !strings.HasPrefix(name, `\\`) {
		name = `\\?\` + name
	}
	path, err := windows.UTF16PtrFromString(name)
	if err != nil {
		return windows.InvalidHandle, err
	}
	return windows.CreateFile(path, windows.GENERIC_READ, share, nil, windows.OPEN_EXISTING, windows.FILE_ATTRIBUTE_NORMAL, 0)
}
