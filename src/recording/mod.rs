//! Recordings of complex samples: SigMF, raw IQ and WAV.
