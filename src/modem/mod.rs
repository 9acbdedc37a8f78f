//! Constellations, pilot layouts, and soft bits.
