// Package matfile reads and writes matrices in the files that the thresh command takes.
//
// [Read] knows a format by its content, gzipped or not: text tables such as CSV,
// Excel's .xlsx, NumPy's .npy and .npz, Matrix Market, MATLAB's .mat up to
// version 7, libsvm, 10x Genomics folders, IDX, and safetensors. [ReadSparse] reads
// the same files into compressed rows, and [ReadPacked] as a pruned layer. [Write] chooses the format by the
// extension, and every number reads back with the same value.
//
// A row is a vector. The layout of a text table is guessed, as docs/files.md
// describes, and its header and labels are left out. A file that is damaged, or
// that would not fit in memory, is an error and never a panic.
package matfile
