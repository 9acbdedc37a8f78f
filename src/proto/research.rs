//! Encoded frames and traces, as the API's answers.

use crate::pipeline::{EncodedFrame, Encoder};
use crate::proto::{self, EncodeResponse, Floats};
use crate::receiver::{Trace, TracePass, TraceRound};

impl EncodeResponse {
    pub(crate) fn new(encoder: &Encoder, frame: &EncodedFrame, float_lists: bool) -> Self {
        let pack = |bits: &[u8]| bits.iter().zip((0..8).rev()).map(|(bit, at)| bit << at).sum();
        let pilots = encoder.format().layout.placed_pilots();
        Self {
            symbols: Some(Floats::new(bytemuck::cast_slice(&frame.symbols).to_vec(), float_lists)),
            codeword: frame.codeword.chunks(8).map(pack).collect::<Vec<u8>>().into(),
            codeword_bit_count: frame.codeword.len() as u32,
            bit_count: encoder.bit_count() as u32,
            information_positions: encoder.information_positions().to_vec(),
            pilot_positions: pilots.map(|(position, _)| position as u32).collect(),
        }
    }
}

pub(super) fn trace(trace: Trace, float_lists: bool) -> proto::Trace {
    let floats = |values| Some(Floats::new(values, float_lists));
    let pass = |pass: TracePass| proto::TracePass {
        forward_precision_per_rad2: floats(pass.forward_precision),
        backward_precision_per_rad2: floats(pass.backward_precision),
        rejected_messages: pass.rejected_messages,
    };
    let round = |round: TraceRound| proto::TraceRound {
        passes: round.passes.into_iter().map(pass).collect(),
        precision_per_rad2: floats(round.precision),
        decoder_iterations: round.decoder_iterations,
        unsatisfied_checks: round.unsatisfied_checks,
    };
    proto::Trace {
        stride_symbols: trace.stride as u32,
        rounds: trace.rounds.into_iter().map(round).collect(),
        truncated: trace.truncated,
    }
}
