//! A DVB-S2 recording to an MPEG transport stream, with no server:
//!
//! ```sh
//! cargo run --example transport_stream -- capture.sigmf-meta 1e6 > out.ts
//! ```

use std::io::{Write, stdout};

use phaserx::pipeline::{Pipeline, Settings, TransportStream};
use phaserx::recording::Recording;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let recording = Recording::open(arguments.next().ok_or("usage: FILE [SYMBOL_RATE]")?)?;
    let symbol_rate: Option<f64> = arguments.next().map(|text| text.parse()).transpose()?;

    let mut settings = Settings::default();
    settings.samples_per_symbol = recording.sample_rate().zip(symbol_rate).map(|(a, b)| a / b);
    settings.transport_stream = Some(TransportStream::default());
    for output in Pipeline::new(settings)?.run(recording, None)? {
        stdout().write_all(&output?.transport_stream)?;
    }
    Ok(())
}
