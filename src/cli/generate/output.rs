//! Where the signal goes: to files, with its right answers, or to standard output.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};

use super::files::{self, AnswerFile, Files};
use super::{Args, tell};
use crate::cli::Failure;
use crate::recording::SigmfWriter;
use crate::sim::dvbs2::Stretch;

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
pub(super) fn to_pipe(args: &Args, signal: impl Iterator<Item = Stretch>) -> Result<(), Failure> {
    let (mut pipe, mut bytes) = (io::stdout().lock(), Vec::new());
    let (mut samples, mut frames) = (0, 0);
    for stretch in signal {
        bytes.clear();
        args.sampling.datatype.encode(&stretch.samples, &mut bytes);
        match pipe.write_all(&bytes).and_then(|()| pipe.flush()) {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(()),
            Err(error) => return Err(Failure::Work(format!("standard output: {error}"))),
        }
        samples += stretch.samples.len() as u64;
        frames += u64::from(stretch.frame.is_some_and(|frame| !frame.bbframe.is_empty()));
    }
    let datatype = args.sampling.datatype;
    tell(&format!("standard output: {samples} samples of {datatype}, whole data frames: {frames}"));
    Ok(())
}

pub(super) fn to_files(args: &Args, signal: impl Iterator<Item = Stretch>) -> Result<(), Failure> {
    let (sampling, stem) = (&args.sampling, args.stem());
    let optional = [(files::PACKETS, args.ts.is_none()), (files::PHASE, args.channel.truth)];
    let omitted = optional.iter().filter(|(_, wanted)| !wanted).map(|(suffix, _)| *suffix);
    let files = Files::claim(&stem, omitted.collect())?;
    let description = format!("{} at {} baud", files::DESCRIPTION, sampling.symbol_rate);
    let sample_rate = sampling.symbol_rate * sampling.sps;
    let mut recording = SigmfWriter::create(&stem, sampling.datatype, sample_rate, &description)?;
    let mut bbframes = files.create(files::BBFRAMES)?;
    let mut json = files.create(files::SETTINGS)?;
    let [packets, phase] = optional.map(|(suffix, wanted)| wanted.then(|| files.create(suffix)));
    let (mut packets, mut phase) = (packets.transpose()?, phase.transpose()?);

    let progress = progress_bar(args)?;
    let mut bbframe_bytes = Vec::new();
    for stretch in signal {
        recording.write(&stretch.samples)?;
        if let Some(file) = &mut phase {
            let values: Vec<_> = stretch.phase.iter().map(|phase| phase.to_le_bytes()).collect();
            file.write(values.as_flattened())?;
        }
        if let Some(frame) = stretch.frame.filter(|frame| !frame.bbframe.is_empty()) {
            bbframes.write(&frame.bbframe)?;
            packets.as_mut().map_or(Ok(()), |file| file.write(&frame.packets))?;
            bbframe_bytes.push(frame.bbframe.len());
        }
        progress.inc(stretch.samples.len() as u64);
    }
    let samples = progress.position();
    progress.finish_and_clear();

    [bbframes].into_iter().chain(packets).chain(phase).try_for_each(AnswerFile::finish)?;
    json.write(format!("{}\n", args.to_json(&bbframe_bytes, &files.list()?)).as_bytes())?;
    json.finish()?;
    let (meta, frames) = (files.path(files::META), bbframe_bytes.len());
    tell(&format!("{}: {samples} samples, whole data frames: {frames}", meta.display()));
    Ok(())
}

fn progress_bar(args: &Args) -> Result<ProgressBar, Failure> {
    if args.ts.is_some() {
        let style = ProgressStyle::with_template("{human_pos} samples")?;
        return Ok(ProgressBar::no_length().with_style(style));
    }
    let style = ProgressStyle::with_template("{wide_bar} {percent}% ({eta} left)")?;
    let samples = (args.settings().symbols() - args.sampling.skip) as f64 * args.sampling.sps;
    Ok(ProgressBar::new(samples as u64).with_style(style))
}
