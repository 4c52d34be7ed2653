"""The compiled loop. All that decides a result is here, under the kernels' rules.

A method that can fail returns False and leaves the cause in the `Plant`.
"""
