//! A link's faults and their corrections, to and from the wire.

use crate::proto;
use crate::receiver::{Correction, IqImbalance, LinkEstimate, Response};

impl proto::Correction {
    pub(crate) fn native(self) -> Option<Correction> {
        Some(match self {
            Self::Unspecified => return None,
            Self::Equaliser => Correction::Equaliser,
            Self::Spurs => Correction::Spurs,
            Self::IqImbalance => Correction::IqImbalance,
            Self::Compression => Correction::Compression,
            Self::Levels => Correction::Levels,
        })
    }
}

/// Nothing for a clean link.
pub(super) fn link(found: &LinkEstimate) -> Option<proto::Link> {
    let spurs = found.spurs.iter().map(|spur| proto::Spur {
        frequency_cycles_per_symbol: spur.frequency,
        level_db: spur.level_db,
    });
    let rings = found.rings.iter().map(|ring| proto::Ring {
        radius: ring.radius,
        gain_db: ring.gain_db,
        rotation_deg: ring.rotation.to_degrees(),
    });
    (*found != LinkEstimate::default()).then(|| proto::Link {
        response: found.response.as_ref().map(response),
        spurs: spurs.collect(),
        iq_imbalance: found.iq_imbalance.map(Into::into),
        rings: rings.collect(),
        erased_share: found.erased_share,
        gain_range_db: found.gain_range_db,
    })
}

fn response(found: &Response) -> proto::LinkResponse {
    proto::LinkResponse {
        gain_db: found.gain_db.clone(),
        group_delay_symbols: found.group_delay.clone(),
        interference_db: found.interference_db,
        tilt_db: found.tilt_db,
        echo: found
            .echo
            .map(|echo| proto::Echo { delay_symbols: echo.delay, level_db: echo.level_db }),
    }
}

impl From<IqImbalance> for proto::IqImbalance {
    fn from(found: IqImbalance) -> Self {
        // In f64 the way back gives the same f32, so a frame fares the same on any machine.
        Self { gain_db: found.gain_db, skew_deg: f64::from(found.skew).to_degrees() }
    }
}

impl From<proto::IqImbalance> for IqImbalance {
    fn from(found: proto::IqImbalance) -> Self {
        Self { gain_db: found.gain_db, skew: found.skew_deg.to_radians() as f32 }
    }
}
