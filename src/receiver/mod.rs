//! One frame: estimate the channel, detect, decode, and go round again if needed.
