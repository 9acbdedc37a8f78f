//! DVB-S2, as specified in ETSI EN 302 307-1.
