"""What compiled code is built from: the compiler's settings, a vector type and small linear algebra."""
