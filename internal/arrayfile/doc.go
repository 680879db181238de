// Package arrayfile reads and writes matrices.
//
// [Read] knows a format by its content, gzipped or not, from a file or a pipe:
// text tables, NumPy .npy and .npz, SciPy's sparse .npz, Matrix Market, MATLAB
// .mat up to v7, IDX, and a tensor of a safetensors file. Whatever a header
// claims is checked against the file's length and the machine's memory before
// it is allocated. Time and memory are linear in the size of the result.
//
// [Write] and [WriteSparse] write CSV, TSV, .npy and Matrix Market, and every
// number reads back to the same bits.
package arrayfile
