//! Filters, resampling, spectra and timing. It knows no standard and no frames.
