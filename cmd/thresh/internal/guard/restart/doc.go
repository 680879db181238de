// Package restart starts the program again, under a limit on its address space,
// with settings that keep the C library from using that up.
//
// Where Go has linked glibc, it reserves 64 MB of addresses for each thread's
// allocations and 8 MB for its stack, and soon leaves none for the next. Go needs
// neither, and glibc reads both settings only at the start. The package imports
// nothing but os and syscall, so that it is initialized before those that allocate.
package restart
