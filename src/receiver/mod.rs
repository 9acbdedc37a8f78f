//! One frame: estimate the channel, detect, decode, and go round again if needed.

mod options;
mod reception;

pub use options::{
    BesselRatio, Channel, Detector, Effort, OptionError, Options, Projection, Rejection,
    RejectionCondition, Tuning,
};
pub use reception::{
    ChannelEstimate, Contradiction, Diagnostics, FrameError, Outcome, Parameter, Reception,
};
