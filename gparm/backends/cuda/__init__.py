"""The cuda back end. Its kernels are in kernels/ at the top of the project."""
