//! From raw samples to symbols. It knows no standard.
