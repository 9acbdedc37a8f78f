//! `phaserx decode`: a recording to bits.
//!
//! ```text
//! input → backend (the pipeline, here or on servers) → sink → outputs
//!                                                         ↳ record → status, page, summary, report
//! ```
//!
//! Every queue on the way is bounded, so a slow output slows the reading of the input.

mod backend;
mod destination;
mod ending;
mod input;
mod interrupt;
mod json;
mod llrs;
mod outputs;
mod pace;
mod pcap;
mod reconnect;
mod settings;
mod sink;
mod status;
mod stop;
mod tuning;
mod udp;
mod web;

use std::path::PathBuf;

use tokio_util::sync::CancellationToken;

use super::{Failure, open_recording, target};
use crate::report::InputInfo;
use backend::{Backend, BackendArgs};
use input::Input;
use settings::ConfigArgs;
use sink::Sink;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A recording: SigMF, raw samples, WAV or an SDR program's own file. - is standard input
    file: PathBuf,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    backend: BackendArgs,
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let ConfigArgs { signal, outputs, .. } = &args.config;
    let mut recording = open_recording(&args.file, signal.format)?;
    let sample_rate = signal.sample_rate.or(recording.sample_rate);
    let mut config = settings::config(&args.config, sample_rate)?;
    if let Some(warning) = settings::add_stated(&mut config, signal, &recording) {
        recording.warn(warning);
    }
    let files = recording.files.iter().chain([&args.file]).chain(signal.files());
    let takes_all = tuning::takes_all_carriers(&config);
    outputs.check(&files.map(PathBuf::as_path).collect::<Vec<_>>(), takes_all)?;

    let source = InputInfo {
        name: if args.file == *"-" {
            "standard input".into()
        } else {
            args.file.display().to_string()
        },
        description: recording.description.clone(),
        samples: recording.samples,
        is_file: recording.is_file,
        sample_rate,
        samples_per_symbol: settings::samples_per_symbol(&config),
    };
    let liveness = signal.liveness(&config, &source);
    let (port, wanted) = (outputs.web.bind()?, config.output.unwrap_or_default());
    let tune = config.search.and_then(|search| search.tune_cycles_per_sample);
    let runtime = target::runtime()?;
    // The settings are judged before any output file is emptied.
    let backend = runtime.block_on(Backend::open(&args.backend, config))?;
    let (warnings, interrupt) = (recording.early_warnings(), CancellationToken::new());
    let mut sink = Sink::new(outputs, takes_all, &source, warnings, interrupt.clone())?;
    let mut record = sink.record.lock();
    record.carriers.input_words =
        tuning::input_words(&args.file, signal.format, signal.sample_rate);
    (record.carriers.format_words, record.carriers.tune) = (args.config.format_words(), tune);
    record.carriers.output_words = outputs.words();
    drop(record);
    let web = port.map(|port| port.serve(&sink.record, &wanted)).transpose()?;
    web.iter().for_each(|web| sink.warn(&format!("watch at {}", web.url)));
    sink.tell_warnings();
    interrupt::watch(runtime.handle(), interrupt.clone(), &sink)?;
    let (name, frame_symbols) = (source.name.clone(), backend.frame_symbols);
    // Aligned custom frames begin at the first byte, and their sender may wait for each one's answer.
    if frame_symbols.is_some() {
        recording.trust_pairing();
    }
    let wait = sink.record.lock().monitor.input.clone();
    let input = Input { recording, name, frame_symbols, liveness, interrupt, wait };
    let ending = backend.decode(&runtime, input, &mut sink);
    let verdict = sink.finish(ending);
    web.iter().for_each(web::Web::linger);
    verdict
}
