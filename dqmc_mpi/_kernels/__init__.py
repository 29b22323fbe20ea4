"""The compiled kernels. Their sources are in kernels/; these stubs type them."""
