//! From a `Config` to a checked pipeline. Errors name the field as the API does.

mod ccsds;
mod codes;
mod coding;
mod custom;
mod error;
mod options;
mod parts;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use codes::Codes;
pub use error::ConfigError;
use error::invalid;

use crate::pipeline::{
    Dvbs2, IpStreams, Pipeline, Selection, Settings, SettingsError, TransportStream, Waveform,
};
use crate::proto::limits::Limits;
use crate::proto::{self, Config, config::Format};
use crate::standard::Setting;

/// As good as no deadline, and still safe to add to an `Instant`.
const LONGEST_DEADLINE_SECONDS: f64 = 3e8;

impl Config {
    /// The pipeline that a server would run for this, within its default limits.
    pub fn pipeline(self) -> Result<Pipeline, ConfigError> {
        self.pipeline_within(&Limits::DEFAULT, &Limits::DEFAULT)
    }

    pub(crate) fn pipeline_within(
        self,
        limits: &Limits,
        codes: &dyn Codes,
    ) -> Result<Pipeline, ConfigError> {
        let output = self.output.unwrap_or_default();
        let (channel, detector) = (self.channel.unwrap_or_default(), self.detector);
        let mut settings = Settings {
            receiver: options::convert(channel, detector.unwrap_or_default(), output, limits)?,
            detail_stride: output.detail_stride_samples,
            thin_measurements: output.thin_measurements,
            phase_stride: output.phase_stride_symbols as usize,
            scatter_symbols: output.scatter_symbols as usize,
            progress: output.progress,
            include_spectrum: output.include_spectrum,
            deadline: self.frame_deadline_ms.map(deadline).transpose()?,
            live: self.live,
            ..Settings::default()
        };
        if let Some(search) = self.search {
            settings.tune = search.tune_cycles_per_sample;
            settings.selection = match search.selection.try_into() {
                Ok(proto::Selection::Unspecified | proto::Selection::One) => Selection::One,
                Ok(proto::Selection::All) => Selection::All,
                Ok(proto::Selection::None) => Selection::None,
                Err(_) => return Err(invalid("config.search.selection", "is not a selection")),
            };
        }
        let name = match self.format {
            Some(Format::Custom(_)) => "custom",
            Some(Format::Ccsds(_)) => "ccsds",
            Some(Format::Dvbs2(_)) | None => "dvbs2",
        };
        match self.format {
            Some(Format::Ccsds(format)) => ccsds::fill(format, &mut settings)?,
            Some(Format::Custom(format)) => {
                settings.samples_per_symbol = format.samples_per_symbol;
                (settings.rolloff, settings.mirrored) = (format.rolloff, format.mirrored);
                settings.find_frames = format.find_frames;
                let format = custom::convert(format, limits, codes)?;
                settings.waveform = Waveform::Custom(Arc::new(format));
            }
            Some(Format::Dvbs2(format)) => fill_dvbs2(format, &mut settings)?,
            None => {}
        }
        Pipeline::new(settings).map_err(|error| in_api_terms(error, name))
    }
}

fn deadline(ms: f64) -> Result<Duration, ConfigError> {
    if !(ms > 0.0 && ms.is_finite()) {
        return Err(invalid("config.frame_deadline_ms", "must be finite and over 0"));
    }
    Ok(Duration::from_secs_f64(LONGEST_DEADLINE_SECONDS.min(ms / 1e3)))
}

fn fill_dvbs2(format: proto::Dvbs2Format, settings: &mut Settings) -> Result<(), ConfigError> {
    let wrong_root = |reason| invalid("config.dvbs2.root_code", reason);
    settings.waveform = Waveform::Dvbs2(match format.root_code {
        None => Dvbs2 { gold_code: format.gold_code },
        Some(_) if format.gold_code != 0 => {
            return Err(wrong_root("give it or gold_code, not both"));
        }
        Some(root) => {
            Dvbs2::with_root_code(root).ok_or(wrong_root("no gold code has this root"))?
        }
    });
    settings.samples_per_symbol = format.samples_per_symbol;
    settings.rolloff = format.rolloff;
    let stream_id = |id: Option<u32>, message: &str| {
        let field = format!("config.dvbs2.{message}.stream_id");
        id.map(u8::try_from).transpose().map_err(|_| invalid(&field, "must be from 0 to 255"))
    };
    if let Some(wanted) = format.ip_packets {
        let stream_id = stream_id(wanted.stream_id, "ip_packets")?;
        settings.ip_packets = Some(IpStreams { stream_id });
    }
    if let Some(wanted) = format.transport_stream {
        let stream_id = stream_id(wanted.stream_id, "transport_stream")?;
        settings.transport_stream =
            Some(TransportStream { stream_id, ignore_crc: wanted.ignore_crc });
    }
    Ok(())
}

/// Names the error's field as the API does. `format` is the name of the format's message.
fn in_api_terms(error: SettingsError, format: &str) -> ConfigError {
    let path = match error.setting {
        Setting::Waveform => format.into(),
        Setting::Tune => "search.tune_cycles_per_sample".into(),
        Setting::Receiver(option) => options::api_path(option),
        Setting::SimdLevel => return invalid(error.field, error.reason),
        Setting::OfStandard(_)
        | Setting::SamplesPerSymbol
        | Setting::Rolloff
        | Setting::TransportStream
        | Setting::IpPackets => format!("{format}.{}", error.field),
    };
    invalid(&format!("config.{path}"), error.reason)
}

impl From<SettingsError> for ConfigError {
    fn from(error: SettingsError) -> Self {
        // Only a custom format can be at fault as a whole, and DVB-S2 is the default.
        let format = if error.setting == Setting::Waveform { "custom" } else { "dvbs2" };
        in_api_terms(error, format)
    }
}
