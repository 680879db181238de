package arrayfile

const pythonAdvice = " and hand the array to the Python package thresh"

// foreign lists formats that people may try, and what to do instead.
var foreign = []struct {
	offset        int
	magic, advice string
}{
	{0, "\x89HDF\r\n\x1a\n", "HDF5 and .h5ad files are not supported; load it with h5py or anndata" + pythonAdvice + ", or in MATLAB use save -v7"},
	{512, "\x89HDF\r\n\x1a\n", "HDF5 files are not supported; load it with h5py" + pythonAdvice},
	{0, "\xd0\xcf\x11\xe0", "this is an old .xls workbook, or one with a password; save it as .xlsx without one, or as CSV"},
	{0, "PAR1\x15", "Parquet files are not supported; load it with pandas" + pythonAdvice + ", or save it as CSV or .npy"},
	{0, "ARROW1\x00", "Arrow and Feather files are not supported; load it with pandas" + pythonAdvice + ", or save it as CSV or .npy"},
	{0, "X\n\x00\x00", "R's .rds files are not supported; save the table with write.csv"},
	{0, "RDX2\n", "R's .RData files are not supported; save the table with write.csv"},
	{0, "RDX3\n", "R's .RData files are not supported; save the table with write.csv"},
	{4, "1AY&SY", "bzip2 is not supported; unpack the file, or pipe it in with bzcat"},
	{0, "\xfd7zXZ\x00", "xz is not supported; unpack the file, or pipe it in with xzcat"},
	{0, "\x28\xb5\x2f\xfd", "zstd is not supported; unpack the file, or pipe it in with zstdcat"},
	{257, "ustar\x00", "this is a tar archive; unpack it first"},
	{257, "ustar  \x00", "this is a tar archive; unpack it first"},
	{0, "\x89PNG", "this is a PNG picture; save its pixels as .npy or CSV"},
	{0, "\xff\xd8\xff", "this is a JPEG picture; save its pixels as .npy or CSV"},
	{0, "%PDF-", "this is a PDF document; save the table as CSV"},
	{0, "version https://git-lfs", "this is a Git LFS pointer; fetch the file itself with git lfs pull"},
	{0, "<!DOCTYPE html", "this is a web page, perhaps from a failed download; fetch the raw file"},
}
