//! A carrier offset that the caller gives for a signal that goes through the synchroniser.
//!
//! The synchroniser has already removed its own estimate, which it needs to find frames. That is
//! exchanged for the caller's value, and the frame is then received as having no offset.

use crate::proto::{Cause, FrameResult};
use crate::receiver::{Contradiction, Parameter};
use crate::service::reply;
use crate::sync::PlFrame;

/// The frame receiver cannot see an offset this far from the given one, in cycles a symbol.
const OUT_OF_SIGHT: f64 = 3e-3;

/// Both in cycles a symbol.
#[derive(Clone, Copy)]
pub(crate) struct GivenOffset {
    given: f32,
    found: f64,
}

impl GivenOffset {
    /// Makes `given` the offset that is removed from `frame`.
    pub fn remove(given: f32, frame: &mut PlFrame) -> Self {
        let found = frame.carrier_offset;
        frame.retune(given.into());
        Self { given, found }
    }

    /// Corrects what the result of that frame says about the given offset.
    pub fn restate(self, result: &mut FrameResult) {
        let Some(diagnostics) = &mut result.diagnostics else { return };
        let stated = |measured: f64| {
            let (parameter, measured) = (Parameter::CarrierOffset, measured as f32);
            reply::contradiction(&Contradiction { parameter, given: self.given, measured })
        };
        let (field, before) = (stated(0.0).field, diagnostics.contradictions.len());
        diagnostics.contradictions.retain(|contradiction| contradiction.field != field);
        if (self.found - f64::from(self.given)).abs() > OUT_OF_SIGHT {
            diagnostics.carrier_offset_cycles_per_symbol = self.found;
            if !result.reason.is_empty() {
                result.reason = stated(self.found).description;
                result.cause = Cause::Disturbed.into();
            }
        } else if diagnostics.contradictions.len() == before {
            return;
        }
        diagnostics.contradictions.push(stated(diagnostics.carrier_offset_cycles_per_symbol));
    }
}
