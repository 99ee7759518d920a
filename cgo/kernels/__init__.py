"""What compiled rules are made of: the JIT, SIMD, random bits, rows and the comparison."""
