//go:build !(darwin || dragonfly || freebsd || linux || netbsd || openbsd || windows)

package atomicfile

import "os"

// Without locks nothing shows that a file's writer has died, so none is removed.

func lock(*os.File) bool { return true }

func keepLock(*os.File) (release func(), err error) { return func() {}, nil }

func removeIfUnlocked(string) {}
