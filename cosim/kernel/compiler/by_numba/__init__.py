"""Lowers a structure to LLVM IR through numba. Nothing else imports numba."""
