//! Where the signal goes: to files, with its right answers, or to standard output.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};

use super::files::{self, AnswerFile, OutputFiles};
use super::{Args, Generator, tell};
use crate::cli::Failure;
use crate::recording::SigmfWriter;
use crate::sim::signal::{SignalChunk, SignalFormat};

/// Refuses what cannot go to standard output, before any input is waited for.
pub(super) fn check_pipe(args: &Args) -> Result<(), Failure> {
    let why = if args.channel.truth {
        "--truth writes NAME.phase, so it needs a NAME other than -"
    } else if io::stdout().is_terminal() {
        "standard output is a terminal; pipe it somewhere, or give a NAME"
    } else {
        return Ok(());
    };
    Err(Failure::Usage(why.into()))
}

/// Writes bare samples, until the signal ends or the reader closes the pipe.
pub(super) fn to_pipe(
    args: &Args,
    signal: impl Iterator<Item = SignalChunk>,
) -> Result<(), Failure> {
    let (mut pipe, mut bytes) = (io::stdout().lock(), Vec::new());
    let (mut samples, mut frames) = (0, 0);
    for chunk in signal {
        bytes.clear();
        args.sampling.datatype.encode(&chunk.samples, &mut bytes);
        match pipe.write_all(&bytes).and_then(|()| pipe.flush()) {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(()),
            Err(error) => return Err(Failure::Work(format!("standard output: {error}"))),
        }
        samples += chunk.samples.len() as u64;
        frames += u64::from(chunk.frame.is_some_and(|frame| !frame.bits.is_empty()));
    }
    let datatype = args.sampling.datatype;
    tell(&format!("standard output: {samples} samples of {datatype}, whole data frames: {frames}"));
    Ok(())
}

pub(super) fn to_files(
    generator: &Generator,
    signal: impl Iterator<Item = SignalChunk>,
) -> Result<(), Failure> {
    let Generator { args, settings, chosen, .. } = generator;
    let (sampling, stem) = (&args.sampling, args.stem());
    let is_dvbs2 = matches!(settings.format, SignalFormat::Dvbs2(_));
    let optional = [
        (files::BBFRAMES, is_dvbs2),
        (files::BITS, !is_dvbs2),
        (files::PACKETS, is_dvbs2 && args.format.ts.is_none()),
        (files::PHASE, args.channel.truth),
    ];
    let omitted = optional.iter().filter(|(_, wanted)| !wanted).map(|(suffix, _)| *suffix);
    let files = OutputFiles::claim(&stem, omitted.collect())?;
    let description =
        format!("{} {} at {} baud", files::DESCRIPTION, chosen.standard, sampling.symbol_rate);
    let sample_rate = sampling.symbol_rate * settings.channel.samples_per_symbol;
    let mut recording = SigmfWriter::create(&stem, sampling.datatype, sample_rate, &description)?;
    let mut bits = files.create(if is_dvbs2 { files::BBFRAMES } else { files::BITS })?;
    let mut json_file = files.create(files::SETTINGS)?;
    let [.., packets, phase] = optional;
    let create = |(suffix, wanted): (_, bool)| wanted.then(|| files.create(suffix)).transpose();
    let (mut packets, mut phase) = (create(packets)?, create(phase)?);

    let progress = progress_bar(generator)?;
    let mut frame_bytes = Vec::new();
    for chunk in signal {
        recording.write(&chunk.samples)?;
        if let Some(file) = &mut phase {
            let values: Vec<_> = chunk.phase.iter().map(|phase| phase.to_le_bytes()).collect();
            file.write(values.as_flattened())?;
        }
        if let Some(frame) = chunk.frame.filter(|frame| !frame.bits.is_empty()) {
            bits.write(&frame.bits)?;
            packets.as_mut().map_or(Ok(()), |file| file.write(&frame.packets))?;
            frame_bytes.push(frame.bits.len());
        }
        progress.inc(chunk.samples.len() as u64);
    }
    let samples = progress.position();
    progress.finish_and_clear();

    [bits].into_iter().chain(packets).chain(phase).try_for_each(AnswerFile::finish)?;
    let (meta, frames) = (files.path(files::META), frame_bytes.len());
    let mut json = generator.to_json();
    json["files"] = files.list()?;
    if is_dvbs2 {
        json["bbframe_bytes"] = frame_bytes.into();
    }
    json_file.write(format!("{json}\n").as_bytes())?;
    json_file.finish()?;
    tell(&format!("{}: {samples} samples, whole data frames: {frames}", meta.display()));
    Ok(())
}

fn progress_bar(Generator { args, settings, .. }: &Generator) -> Result<ProgressBar, Failure> {
    if args.format.ts.is_some() {
        let style = ProgressStyle::with_template("{human_pos} samples")?;
        return Ok(ProgressBar::no_length().with_style(style));
    }
    let style = ProgressStyle::with_template("{wide_bar} {percent}% ({eta} left)")?;
    let samples = (settings.symbols() - settings.skip) as f64 * settings.channel.samples_per_symbol;
    Ok(ProgressBar::new(samples as u64).with_style(style))
}
