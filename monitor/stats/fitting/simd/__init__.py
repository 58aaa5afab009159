"""The fast path, with a different window in each SIMD lane. The folder above holds its plain twin."""
