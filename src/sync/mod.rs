//! From raw samples to DVB-S2 frames.
