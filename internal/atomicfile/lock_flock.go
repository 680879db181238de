//go:build darwin || dragonfly || freebsd || linux || netbsd || openbsd

package atomicfile

import (
	"cmp"
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// lock marks a new file as in use until it is closed. It reports false if
// removeIfUnlocked came first. On a file system without locks it does nothing, and
// neither does removeIfUnlocked.
func lock(f *os.File) bool {
	if unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) == unix.EWOULDBLOCK {
		return false
	}
	_, err := os.Lstat(f.Name())
	return !errors.Is(err, fs.ErrNotExist)
}

// keepLock makes f's lock outlast its closing, until release is called.
func keepLock(f *os.File) (release func(), err error) {
	conn, err := f.SyscallConn() // unlike Fd, safe beside an Abort
	if err != nil {
		return nil, err
	}
	var fd int
	closed := conn.Control(func(old uintptr) { fd, err = unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0) })
	if err := cmp.Or(closed, err); err != nil {
		return nil, err
	}
	return func() { unix.Close(fd) }, nil
}

func removeIfUnlocked(name string) {
	f, err := os.OpenFile(name, os.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
	if err != nil {
		return
	}
	defer f.Close()
	// Shared, because NFS gives an exclusive lock only to a writer.
	if unix.Flock(int(f.Fd()), unix.LOCK_SH|unix.LOCK_NB) == nil {
		os.Remove(name)
	}
}
