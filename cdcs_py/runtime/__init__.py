"""What kernels run on: compilation and its cache, the SIMD type, LAPACK's symbols, and threads."""
