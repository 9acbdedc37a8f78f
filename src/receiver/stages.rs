//! The stages that an attempt at a frame goes through.

use fearless_simd::Level;

use super::decoder::FrameDecoder;
use super::detection::DetectionStage;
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
    pub detection: DetectionStage,
    /// Samples and their phase in; soft bits out, at less cost for a dense constellation.
    pub dense: DenseDemapper,
    /// Soft bits in; beliefs and bits out.
    pub decoder: FrameDecoder,
}

impl Stages {
    pub fn new(simd: Level) -> Self {
        Self {
            estimator: CarrierEstimator::new(simd),
            layers: LayerReader::new(simd),
            slips: SlipRepair::new(simd),
            detection: DetectionStage::new(simd),
            dense: DenseDemapper::new(simd),
            decoder: FrameDecoder::new(simd),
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
