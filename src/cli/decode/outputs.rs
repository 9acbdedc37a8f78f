//! The data that `decode` writes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::destination::{self, Destination};
use super::llrs::LlrWriter;
use super::pcap::Pcap;
use super::status;
use super::stop::Stop;
use super::tuning;
use super::udp::{TS_DATAGRAM_BYTES, UdpOptions};
use super::web::WebArgs;
use crate::acquire::MOST_NUMBERS;
use crate::cli::Failure;
use crate::proto::{DecodeResponse, Floats, FrameResult, Output};
use crate::report::{InputInfo, live, page};

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Outputs (- is standard output)")]
#[command(group = clap::ArgGroup::new("packets").args(["ts", "pcap"]).multiple(true))]
pub(super) struct OutputArgs {
    /// The descrambled BBFRAMEs that decoded, back to back; or udp://HOST:PORT, one a datagram
    #[arg(long, value_name = "OUT")]
    pub bbframes: Option<PathBuf>,
    /// The MPEG transport stream; or udp://HOST:PORT, seven packets a datagram
    #[arg(long, value_name = "OUT")]
    pub ts: Option<PathBuf>,
    /// The TTL of datagrams to a multicast group; 1 keeps them on the local network [default: 1]
    #[arg(long, value_name = "HOPS")]
    pub multicast_ttl: Option<u8>,
    /// The IP packets of GSE or MPE, as a capture file for Wireshark
    #[arg(long, value_name = "OUT")]
    pub pcap: Option<PathBuf>,
    /// The stream to take, by its ISI [default: the first seen for --ts, all for --pcap]
    #[arg(long, value_name = "N", requires = "packets")]
    pub stream_id: Option<u8>,
    /// Do not mark packets that fail their CRC-8, for transmitters that get it wrong
    #[arg(long, requires = "ts")]
    pub ignore_ts_crc: bool,
    /// The information bits of each decoded or uncoded frame, packed and filled to a whole byte
    #[arg(long, value_name = "OUT")]
    bits: Option<PathBuf>,
    /// The phase of every symbol of every whole frame, as f32 radians
    #[arg(long, value_name = "OUT")]
    phase: Option<PathBuf>,
    /// The precision of each phase (1/variance), as f32
    #[arg(long, value_name = "OUT")]
    precision: Option<PathBuf>,
    /// ln P(0)/P(1) after decoding, for each bit of every frame's codeword, as f32
    #[arg(long, value_name = "OUT")]
    llrs: Option<PathBuf>,
    /// A page with the spectrum, the constellation, the phase and each frame's outcome
    #[arg(long, value_name = "OUT.html")]
    pub report: Option<PathBuf>,
    /// Print a line of JSON for each frame, each lost span and the summary
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub web: WebArgs,
}

impl OutputArgs {
    /// What results must carry. Phase and precision are most of a result's size.
    pub(super) fn wanted(&self, sample_rate: Option<f64>) -> Output {
        let mut output = Output {
            omit_phase: self.phase.is_none() && self.precision.is_none() && self.report.is_none(),
            scatter_symbols: if self.report.is_some() { page::SCATTER_SYMBOLS } else { 0 },
            include_llrs: self.llrs.is_some(),
            progress: status::is_shown() || self.report.is_some(),
            include_spectrum: self.report.is_some(),
            // The status and the summary show only means.
            thin_measurements: !self.json && !self.web.is_wanted(),
            ..Output::default()
        };
        if self.web.is_wanted() {
            live::add_wants(&mut output, sample_rate);
        }
        output
    }

    pub(super) fn shows_services(&self) -> bool {
        status::is_shown() || self.web.is_wanted() || self.report.is_some() || self.ts.is_some()
    }

    /// Each output of a carrier's own, with its flag.
    fn paths(&mut self) -> impl Iterator<Item = (&'static str, &mut PathBuf)> {
        let outputs = [
            ("--bbframes", &mut self.bbframes),
            ("--ts", &mut self.ts),
            ("--pcap", &mut self.pcap),
            ("--bits", &mut self.bits),
            ("--phase", &mut self.phase),
            ("--precision", &mut self.precision),
            ("--llrs", &mut self.llrs),
        ];
        outputs.into_iter().filter_map(|(flag, path)| Some((flag, path.as_mut()?)))
    }

    /// The flags that name the outputs again, each after a space, for a command that is suggested.
    pub(super) fn words(&self) -> String {
        let word = |flag, path: &Path| format!(" {flag} {}", tuning::quoted(path));
        let mut words: String = self.clone().paths().map(|(flag, path)| word(flag, path)).collect();
        words.extend(self.stream_id.map(|id| format!(" --stream-id {id}")));
        words.extend(self.multicast_ttl.map(|hops| format!(" --multicast-ttl {hops}")));
        words.extend(self.ignore_ts_crc.then_some(" --ignore-ts-crc"));
        words.extend(self.report.as_deref().map(|path| word("--report", path)));
        words.extend(self.json.then_some(" --json"));
        words + &self.web.words()
    }

    /// The outputs of the carrier with this number, as in [`tuning::numbered`].
    pub(super) fn numbered(&self, carrier: u32) -> Self {
        let mut own = self.clone();
        own.paths().for_each(|(_, path)| *path = tuning::numbered(path, carrier));
        own
    }

    pub(super) fn check(&self, inputs: &[&Path], takes_all_carriers: bool) -> Result<(), Failure> {
        let mut sent = self.ts.iter().chain(&self.bbframes);
        if self.multicast_ttl.is_some() && !sent.any(|path| destination::may_be_multicast(path)) {
            let why =
                "--multicast-ttl needs an output to a group, such as --ts udp://239.1.2.3:1234";
            return Err(Failure::Usage(why.into()));
        }
        for carrier in if takes_all_carriers { 1..=MOST_NUMBERS as u32 } else { 0..=0 } {
            let mut own = self.numbered(carrier);
            let mut given: Vec<_> =
                own.paths().map(|(flag, path)| (flag, path.as_path())).collect();
            if let Some((flag, _)) = given.iter().find(|(_, path)| carrier > 0 && *path == "-") {
                return Err(Failure::Usage(format!("{flag} -: each carrier needs its own output")));
            }
            given.splice(0..0, self.json.then_some(("--json", Path::new("-"))));
            given.extend(self.report.as_deref().map(|path| ("--report", path)));
            destination::check(&given, inputs)?;
        }
        Ok(())
    }
}

pub(super) struct Outputs {
    /// A DVB-S2 frame's bits are its BBFRAME, so `--bbframes` and `--bits` are both here.
    bits: Vec<Destination>,
    packets: Option<Destination>,
    pcap: Option<Pcap>,
    phase: Option<Destination>,
    precision: Option<Destination>,
    llrs: Option<LlrWriter>,
    sample_rate: Option<f64>,
    /// The sample at which the last frame ended.
    last_frame_end: Option<f64>,
}

impl Outputs {
    pub(super) fn create(
        args: &OutputArgs,
        source: &InputInfo,
        udp: &UdpOptions,
    ) -> Result<Self, Failure> {
        let create = |path: &Option<PathBuf>| path.as_deref().map(Destination::create).transpose();
        let send = |path: &Option<PathBuf>, datagram_bytes| {
            let open = |path| Destination::create_or_send(path, datagram_bytes, udp);
            path.as_deref().map(open).transpose()
        };
        Ok(Self {
            packets: send(&args.ts, Some(TS_DATAGRAM_BYTES))?,
            bits: send(&args.bbframes, None)?.into_iter().chain(create(&args.bits)?).collect(),
            pcap: args
                .pcap
                .as_deref()
                .map(|path| Pcap::create(path, source.sample_rate))
                .transpose()?,
            phase: create(&args.phase)?,
            precision: create(&args.precision)?,
            llrs: create(&args.llrs)?.map(LlrWriter::new),
            sample_rate: source.sample_rate,
            last_frame_end: None,
        })
    }

    /// Waits until every datagram has gone.
    pub(super) fn finish(&mut self) -> Result<(), Stop> {
        self.bits.iter_mut().chain(&mut self.packets).try_for_each(Destination::finish)
    }

    /// Tells the outputs that are paced how far the signal has come.
    fn advance(&mut self, result: &FrameResult) {
        let Some((sync, rate)) = result.sync.zip(self.sample_rate) else { return };
        let start = sync.sample_offset as f64;
        let length = f64::from(result.symbols) * sync.samples_per_symbol.max(1.0);
        let gap = self.last_frame_end.replace(start + length).map_or(0.0, |end| start - end);
        let [gap, frame] = [gap, length].map(|samples| {
            Duration::try_from_secs_f64((samples / rate).min(1e3)).unwrap_or_default()
        });
        self.bits.iter_mut().chain(&mut self.packets).for_each(|out| out.advance(gap, frame));
    }

    pub(super) fn write_packets(&mut self, response: &DecodeResponse) -> Result<(), Stop> {
        self.pcap.as_mut().map_or(Ok(()), |pcap| pcap.write(response))?;
        self.packets.as_mut().map_or(Ok(()), |out| out.write(&response.transport_stream))
    }

    pub(super) fn write_frame(&mut self, result: &FrameResult) -> Result<(), Stop> {
        self.advance(result);
        if result.fate().delivered() {
            self.bits.iter_mut().try_for_each(|out| out.write(&result.bits))?;
        }
        self.llrs.as_mut().map_or(Ok(()), |out| out.write(result))?;
        let symbols = result.symbols as usize;
        write_floats(self.phase.as_mut(), result.phase_rad.as_ref(), symbols)?;
        write_floats(self.precision.as_mut(), result.precision_per_rad2.as_ref(), symbols)
    }
}

/// Zeros stand in for a frame that has no phase, so that later frames keep their places.
fn write_floats(
    out: Option<&mut Destination>,
    floats: Option<&Floats>,
    symbols: usize,
) -> Result<(), Stop> {
    let Some(out) = out else { return Ok(()) };
    let bytes = symbols * size_of::<f32>();
    match floats.filter(|floats| floats.data.len() == bytes) {
        Some(floats) => out.write(&floats.data),
        None => out.write(&vec![0; bytes]),
    }
}
