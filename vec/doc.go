// Package vec is the arithmetic under thresh: dense, sparse and packed
// matrices, vector kernels and matrix products, for float32 and float64.
//
// The kernels come in sets named "avx512", "avx2", "neon" and "purego". The
// best one that the CPU can run is chosen when the program starts. The
// environment variable THRESH_KERNELS names another, and is ignored if that
// one cannot run. The build tag purego leaves out all assembly.
//
// A destination comes first. In a vector kernel it may be one of the sources;
// in a matrix product it must lie apart from them. Shapes that do not fit and
// any other overlap are mistakes of the program, and panic.
//
// Large products use GOMAXPROCS cores. With one set of kernels, every result is
// the same bit for bit on any number of cores. In MulT and AddMulT, a single row
// may round differently than it would among others.
package vec
