//! The stages that an attempt at a frame goes through.

use fearless_simd::Level;

use super::decoder::FrameDecoder;
use super::detection::Detection;
use super::layers::LayerReader;
use super::prepare::PreparedFrame;
use super::slips::SlipRepair;
use crate::phase::dense::DenseDemapper;
use crate::phase::estimate::CarrierEstimator;

/// The stages in the order of the data. Each keeps its own scratch, and is handed what another
/// made.
pub(super) struct Stages {
    /// Samples in; hypotheses on the carrier, and the phase of each block, out.
    pub estimator: CarrierEstimator,
    /// A hypothesis in; the phase of each block that the code's layers agree on out.
    pub layers: LayerReader,
    /// The phase of each block in; one that suits the code better out.
    pub slips: SlipRepair,
    /// Samples and their phase in; soft bits out.
    pub detection: Detection,
    /// Samples and their phase in; soft bits out, at less cost for a dense constellation.
    pub dense: DenseDemapper,
    /// Soft bits in; beliefs and bits out.
    pub decoder: FrameDecoder,
}

impl Stages {
    pub fn new(level: Level) -> Self {
        Self {
            estimator: CarrierEstimator::new(level),
            layers: LayerReader::new(level),
            slips: SlipRepair::new(level),
            detection: Detection::new(level),
            dense: DenseDemapper::new(level),
            decoder: FrameDecoder::new(level),
        }
    }

    /// Clears the state of the previous frame.
    pub fn begin(&mut self, frame: &PreparedFrame) {
        self.estimator.begin(&frame.signal());
        self.layers.begin();
        self.detection.begin(frame);
        self.decoder.begin(frame.format);
    }
}
