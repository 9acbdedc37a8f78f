//! What the headers that follow one another say of their carrier.

use super::marker::Header;

/// Headers that the carrier and the quality are averaged over.
const CARRIER_MEMORY: u64 = 4;
const QUALITY_MEMORY: u64 = 32;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Tracking<S> {
    /// Headers that came where the one before said, or that began a burst.
    pub headers: u64,
    /// The place and the signalling of the last.
    pub position: f64,
    pub signalling: S,
    /// Samples a symbol.
    pub period: f64,
    /// Where the carrier lies in the input's spectrum, in cycles a symbol.
    pub carrier: f64,
    /// The signal's share of the symbols' energy.
    pub quality: f32,
}

impl<S: Copy> Tracking<S> {
    /// What is known once `header` has come, after the `earlier` ones.
    pub(super) fn after(earlier: Option<Self>, header: &Header<S>, period: f64) -> Self {
        let best = header.best();
        let carrier = if header.mirrored { -best.carrier } else { best.carrier };
        let (position, signalling, quality) = (header.position, best.signalling, best.quality);
        let own = Self { headers: 1, position, signalling, period, carrier, quality };
        let Some(earlier) = earlier else { return own };
        let headers = earlier.headers + 1;
        Self {
            headers,
            carrier: earlier.carrier
                + (carrier - earlier.carrier) / headers.min(CARRIER_MEMORY) as f64,
            quality: earlier.quality
                + (quality - earlier.quality) / headers.min(QUALITY_MEMORY) as f32,
            ..own
        }
    }
}
