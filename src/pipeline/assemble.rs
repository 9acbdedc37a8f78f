//! The last stage: reports in order; packets and the summary out.

use std::collections::BTreeMap;
use std::mem;

use super::frame::{Event, Loss, SyncStatus};
use super::report::FrameReport;
use super::settings::{IpStreams, Pipeline, TransportStream};
use super::spectrum::Spectrum;
use super::summary::{Counts, Summary, TransportStreamSummary};
use super::verdict::Evidence;
use crate::acquire::Selection;
use crate::dvbs2::ip::{IpExtractor, IpPacket};
use crate::dvbs2::{Pls, RolloffReader, TsExtractor};
use crate::standard::{Diagnosis, Outcome};

/// The next thing that the receiver has to say, and the data that came with it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Output {
    /// What happened.
    pub message: Message,
    /// Whole 188-byte packets. An output with any message may carry some: join them all, in order.
    pub transport_stream: Vec<u8>,
    /// The next IP packets. An output with any message may carry some.
    pub ip_packets: Vec<IpPacket>,
    /// If all carriers are decoded, the number of the one that this is about. Otherwise, and for
    /// the whole input, 0.
    pub carrier: u32,
}

/// What an [`Output`] reports.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Message {
    /// The next frame.
    Frame(Box<FrameReport>),
    /// Samples that are part of no whole frame.
    Lost(Loss),
    /// The signal so far, if the settings ask for progress.
    Progress(Summary),
    /// The whole signal. This comes last.
    Summary(Summary),
    /// If all carriers are decoded, the whole of one. These come just before the summary.
    CarrierSummary(Summary),
}

/// Joins the frames of one signal into packets, and keeps its summary.
#[derive(Default)]
pub struct Assembler {
    progress: bool,
    extractor: Option<(TransportStream, TsExtractor)>,
    /// Packets for the next output to carry.
    packets: Vec<u8>,
    ip: Option<(IpStreams, IpExtractor)>,
    ip_packets: Vec<IpPacket>,
    counts: Counts,
    evidence: Evidence,
    /// Whether the last frame decoded across missing samples, whose loss then breaks no stream.
    has_bridged: bool,
    sync: Option<SyncStatus>,
    spectrum: Option<Spectrum>,
    lost_samples: u64,
    rolloffs: RolloffReader,
    /// If all carriers are decoded: the one that the events are of, each one's own assembler, and
    /// the pipeline that makes those.
    carrier: u32,
    carriers: BTreeMap<u32, Assembler>,
    pipeline: Option<Pipeline>,
}

impl Pipeline {
    /// The last stage, for one signal.
    pub fn assembler(&self) -> Assembler {
        let mut assembler = Assembler::default();
        assembler.reconfigure(self);
        assembler
    }
}

impl Assembler {
    /// Takes the next event, in the acquirer's order. A frame or a loss always gives an output.
    pub fn push(&mut self, event: Event<FrameReport>) -> Option<Output> {
        let message = match event {
            Event::Carrier(number) => {
                self.carrier = number;
                return None;
            }
            _ if self.carrier > 0 => return self.pass_on(event),
            Event::Frame(mut report) => {
                if let Some(frame) = &mut report.dvbs2 {
                    frame.earlier_rolloffs = self.rolloffs;
                    report.read_rolloff(&mut self.rolloffs);
                }
                self.evidence.revise(&mut report);
                self.count(&report);
                let has_gap = report.sync.is_some_and(|sync| sync.gap.is_some());
                self.has_bridged = has_gap && report.outcome == Outcome::Decoded;
                self.add_frame(&report);
                Message::Frame(Box::new(report))
            }
            Event::Lost(loss) => {
                self.lost_samples += loss.samples;
                if !mem::take(&mut self.has_bridged) {
                    // What follows may be another signal.
                    self.rolloffs = RolloffReader::default();
                    self.gap(None);
                }
                Message::Lost(loss)
            }
            Event::Spectrum(spectrum) => {
                self.spectrum = Some(spectrum);
                return None;
            }
            Event::Status(status) => {
                self.sync = Some(status);
                Message::Progress(self.progress.then(|| self.summary())?)
            }
        };
        Some(self.output(message))
    }

    /// Ends the signal. The output has the summary, and any packet that was waiting.
    pub fn finish(mut self) -> Output {
        self.extract(TsExtractor::flush);
        self.extract_ip(IpExtractor::flush);
        self.output(Message::Summary(self.summary()))
    }

    /// The signal so far.
    pub fn summary(&self) -> Summary {
        let Diagnosis { cause, reason } = self.diagnose();
        let stats = self
            .extractor
            .as_ref()
            .filter(|_| self.selection() == Selection::One)
            .map(|(_, extractor)| extractor.stats());
        Summary {
            counts: self.counts.clone(),
            likely_cause: cause,
            diagnosis: reason,
            sync: self.sync,
            spectrum: self.spectrum.clone(),
            lost_samples: self.lost_samples,
            transport_stream: stats.map(|stats| TransportStreamSummary {
                packets: stats.packets,
                crc_errors: stats.crc_errors,
                crcs_all_wrong: stats.crcs_all_wrong(),
                reinserted_nulls: stats.reinserted_nulls,
                broken_packets: stats.broken_packets,
                generic_frames: stats.generic_frames,
                stream_ids: stats.stream_ids.iter().copied().collect(),
            }),
            ip_packets: self
                .ip
                .as_ref()
                .filter(|_| self.selection() == Selection::One)
                .map(|(_, extractor)| extractor.summary().clone()),
        }
    }

    /// Takes on other settings. Streams go on undisturbed if they are chosen as before.
    pub(crate) fn reconfigure(&mut self, pipeline: &Pipeline) {
        let wanted = pipeline.settings().transport_stream;
        self.progress = pipeline.settings().progress;
        self.evidence.vocabulary = pipeline.0.standard.vocabulary();
        let format = pipeline.settings().waveform.format();
        self.evidence.is_complex = format.is_none_or(|own| own.constellation.symmetry() > 2);
        self.pipeline = Some(pipeline.clone());
        for own in self.carriers.values_mut() {
            own.reconfigure(pipeline);
            own.pipeline = None;
        }
        if wanted != self.extractor.as_ref().map(|(wanted, _)| *wanted) {
            self.extract(TsExtractor::flush);
            let start =
                |ts: TransportStream| TsExtractor::new(ts.stream_id).ignore_crc(ts.ignore_crc);
            self.extractor = wanted.map(|wanted| (wanted, start(wanted)));
        }
        let wanted = pipeline.settings().ip_packets;
        if wanted != self.ip.as_ref().map(|(wanted, _)| *wanted) {
            self.extract_ip(IpExtractor::flush);
            self.ip = wanted.map(|wanted| (wanted, IpExtractor::new(wanted.stream_id)));
        }
    }

    /// The memory that holds the parts of IP packets until they are whole.
    pub(crate) fn reassembly_bytes(&self) -> usize {
        self.ip.as_ref().map_or(0, |(_, extractor)| extractor.memory_bytes())
            + self.carriers.values().map(Self::reassembly_bytes).sum::<usize>()
    }

    /// The most that the packets in the output of `event` can take.
    pub(crate) fn most_packet_bytes(&self, event: &Event<FrameReport>) -> usize {
        let bbframe = match event {
            Event::Frame(report) if report.outcome == Outcome::Decoded => &report.bits[..],
            _ => &[],
        };
        let Self { extractor, ip, .. } = self.carriers.get(&self.carrier).unwrap_or(self);
        extractor.as_ref().map_or(0, |(_, extractor)| extractor.most_output_bytes(bbframe))
            + ip.as_ref().map_or(0, |(_, extractor)| extractor.most_output_bytes(bbframe))
    }

    /// Gives an event to its carrier's own assembler.
    fn pass_on(&mut self, event: Event<FrameReport>) -> Option<Output> {
        if let Event::Frame(report) = &event {
            self.count(report);
        }
        let (carrier, pipeline) = (self.carrier, self.pipeline.as_ref());
        let start = || {
            let assembler = pipeline.map(Pipeline::assembler).unwrap_or_default();
            Self { pipeline: None, ..assembler }
        };
        let own = self.carriers.entry(carrier).or_insert_with(start);
        let Event::Status(status) = event else {
            return own.push(event).map(|output| Output { carrier, ..output });
        };
        own.sync = Some(status);
        let mut output = Output { carrier, ..self.carriers.remove(&carrier)?.finish() };
        if let Message::Summary(summary) = output.message {
            output.message = Message::CarrierSummary(summary);
        }
        Some(output)
    }

    fn selection(&self) -> Selection {
        self.pipeline.as_ref().map_or(Selection::One, |pipeline| pipeline.settings().selection)
    }

    fn count(&mut self, report: &FrameReport) {
        self.counts.add(report.outcome);
        self.evidence.add(report);
    }

    fn add_frame(&mut self, report: &FrameReport) {
        if report.outcome == Outcome::Decoded {
            // A frame that gives no packets shows why in its BBHEADER.
            self.extract(|extractor, packets| _ = extractor.push(&report.bits, packets));
            self.extract_ip(|extractor| extractor.push(&report.bits));
        } else if report.outcome.failed() {
            self.gap(report.dvbs2.map(|frame| Pls(frame.pls)));
        }
    }

    fn gap(&mut self, header: Option<Pls>) {
        self.extract(|extractor, packets| extractor.gap(header, packets));
        self.extract_ip(|extractor| extractor.gap(header));
    }

    fn extract_ip(&mut self, step: impl FnOnce(&mut IpExtractor)) {
        if let Some((_, extractor)) = &mut self.ip {
            step(extractor);
            self.ip_packets.append(&mut extractor.take());
        }
    }

    fn extract(&mut self, step: impl FnOnce(&mut TsExtractor, &mut Vec<u8>)) {
        if let Some((_, extractor)) = &mut self.extractor {
            step(extractor, &mut self.packets);
        }
    }

    fn output(&mut self, message: Message) -> Output {
        let ip_packets = mem::take(&mut self.ip_packets);
        Output { message, transport_stream: mem::take(&mut self.packets), ip_packets, carrier: 0 }
    }

    fn diagnose(&self) -> Diagnosis {
        let carriers = self.spectrum.as_ref().map_or(&[][..], |seen| &seen.carriers);
        match self.counts.frames() {
            _ if self.counts.delivered() > 0 => Diagnosis::default(),
            0 if self.selection() == Selection::None => Diagnosis::default(),
            0 => self.evidence.of_input(self.sync, carriers),
            frames => self.evidence.of_frames(frames, self.sync),
        }
    }
}

impl std::fmt::Debug for Assembler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Assembler").field(&self.summary()).finish()
    }
}
