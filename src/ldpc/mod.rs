//! Low-density parity-check codes: matrices, files, encoding and decoding.
