"""Files that hold named arrays: NumPy, HDF5, netCDF-4 and IDL."""
