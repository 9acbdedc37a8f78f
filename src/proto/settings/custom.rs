//! `CustomFormat`, as the receiver's frame format.

use std::sync::Arc;

use num_complex::Complex32;

use super::codes::Codes;
use super::coding;
use super::error::{ConfigError, invalid, known, too_large, within};
use crate::ldpc::{Code, CodeLimit};
use crate::modem::{Constellation, FormatError, Interleaver, PilotPattern, Pilots};
use crate::proto::limits::Limits;
use crate::proto::{self, ColumnOrder, code::Source, custom_format};
use crate::receiver::{FrameFormat, Payload};

pub(super) fn convert(
    format: proto::CustomFormat,
    limits: &Limits,
    codes: &dyn Codes,
) -> Result<FrameFormat, ConfigError> {
    let coding = coding::convert(&format)?;
    let constellation = constellation(format.modulation.unwrap_or_default(), limits)?;
    let (pilots_field, pilots) = pilots(format.pilots, limits)?;
    let interleaver = interleaver(format.interleaver.unwrap_or_default())?;
    let (payload, data_symbols) = match format.payload {
        Some(custom_format::Payload::Code(proto::Code { source })) => {
            let code = code(source, codes)?;
            let symbols = code
                .n()
                .saturating_sub(coding.shortened_bits)
                .div_ceil(constellation.bits_per_symbol());
            (Payload::Coded(code), symbols)
        }
        Some(custom_format::Payload::UncodedSymbols(symbols)) => {
            (Payload::Uncoded { symbols: symbols as usize }, symbols as usize)
        }
        None => return Err(invalid("config.custom.code", "give it, or `uncoded_symbols`")),
    };
    let symbols = data_symbols.saturating_add(pilots.count(data_symbols));
    within("config.custom", symbols, "max_frame_symbols", limits.max_frame_symbols)?;
    FrameFormat::with_coding(constellation, &pilots, payload, interleaver, &coding)
        .map_err(|error| refusal(error, pilots_field))
}

/// How many of a frame's `symbols` are data, if `format` is valid and has that length.
pub(super) fn data_symbols(format: &proto::CustomFormat, symbols: usize) -> usize {
    let pilots = pilots(format.pilots.clone(), &Limits::DEFAULT).unwrap_or_default().1;
    let fits = |data: &usize| data.saturating_add(pilots.count(*data)) >= symbols;
    (1..=symbols.min(Limits::DEFAULT.max_frame_symbols)).find(fits).unwrap_or(symbols)
}

fn constellation(
    modulation: proto::Modulation,
    limits: &Limits,
) -> Result<Constellation, ConfigError> {
    const POINTS: &str = "config.custom.modulation.points";
    match (modulation.name.as_str(), &modulation.points[..]) {
        (name, []) => Constellation::named(name).ok_or_else(|| {
            let names = Constellation::names().collect::<Vec<_>>().join(", ");
            invalid("config.custom.modulation.name", format_args!("must be one of {names}"))
        }),
        ("", values) => {
            let limit = limits.max_constellation_points;
            within(POINTS, values.len() / 2, "max_constellation_points", limit)?;
            Constellation::new(&complex(POINTS, values)?).map_err(|error| refusal(error, POINTS))
        }
        _ => Err(invalid("config.custom.modulation", "give either `name` or `points`, not both")),
    }
}

/// The pilots, and the field that describes them.
fn pilots(
    pilots: Option<custom_format::Pilots>,
    limits: &Limits,
) -> Result<(&'static str, Pilots), ConfigError> {
    const PATTERN: &str = "config.custom.pilot_pattern";
    const LIST: &str = "config.custom.pilot_list";
    let fit = |field, count| within(field, count, "max_frame_symbols", limits.max_frame_symbols);
    Ok(match pilots {
        None => ("config.custom", Pilots::None),
        Some(custom_format::Pilots::PilotPattern(pattern)) => {
            fit(PATTERN, pattern.values.len() / 2)?;
            let pattern = PilotPattern {
                preamble: pattern.preamble_symbols as usize,
                block: pattern.block_symbols as usize,
                spacing: pattern.spacing_symbols as usize,
                postamble: pattern.postamble_symbols as usize,
                values: complex("config.custom.pilot_pattern.values", &pattern.values)?,
            };
            (PATTERN, Pilots::Periodic(pattern))
        }
        Some(custom_format::Pilots::PilotList(list)) => {
            fit(LIST, list.positions.len().max(list.values.len() / 2))?;
            let positions = list.positions.iter().map(|&position| position as usize).collect();
            let values = complex("config.custom.pilot_list.values", &list.values)?;
            (LIST, Pilots::At { positions, values })
        }
    })
}

fn interleaver(interleaver: proto::Interleaver) -> Result<Interleaver, ConfigError> {
    let columns = known("config.custom.interleaver.columns", interleaver.columns)?;
    match (columns, interleaver.permutation.is_empty()) {
        (ColumnOrder::Unspecified, true) => Ok(Interleaver::None),
        (ColumnOrder::Unspecified, false) => Ok(Interleaver::Permutation(interleaver.permutation)),
        (ColumnOrder::Forward, true) => Ok(Interleaver::Columns),
        (ColumnOrder::Reversed, true) => Ok(Interleaver::ColumnsReversed),
        (_, false) => Err(invalid(
            "config.custom.interleaver",
            "give either `columns` or `permutation`, not both",
        )),
    }
}

fn code(source: Option<Source>, codes: &dyn Codes) -> Result<Arc<Code>, ConfigError> {
    let (field, file) = match &source {
        Some(Source::Name(name)) => {
            let reason = "no code has this name; GetCapabilities lists the names";
            return codes.named(name).ok_or_else(|| invalid("config.custom.code.name", reason));
        }
        Some(Source::MatrixFile(bytes)) => ("config.custom.code.matrix_file", &bytes[..]),
        Some(Source::MatrixText(text)) => ("config.custom.code.matrix_text", text.as_bytes()),
        None => return Err(invalid("config.custom.code", "needs a name or a matrix")),
    };
    codes.inline(file).map_err(|error| match error.limit() {
        Some(CodeLimit::Bits | CodeLimit::Checks) => {
            too_large(field, format_args!("{error} (max_code_bits)"))
        }
        Some(CodeLimit::Edges) => too_large(field, format_args!("{error} (max_code_edges)")),
        Some(_) => too_large(field, error),
        None => invalid(field, error),
    })
}

fn complex(field: &str, values: &[f32]) -> Result<Vec<Complex32>, ConfigError> {
    match values.as_chunks() {
        (pairs, []) => Ok(pairs.iter().map(|&[i, q]| Complex32::new(i, q)).collect()),
        _ => Err(invalid(field, format_args!("{} numbers are not pairs of I and Q", values.len()))),
    }
}

fn refusal(error: FormatError, pilots_field: &str) -> ConfigError {
    match error {
        FormatError::Constellation(reason) => invalid("config.custom.modulation.points", reason),
        FormatError::Pilots(reason) => invalid(pilots_field, reason),
        FormatError::Interleaver(reason) => invalid("config.custom.interleaver", reason),
        FormatError::Scrambler(reason) => invalid("config.custom.scrambler", reason),
        FormatError::Shortening(reason) => invalid("config.custom.shortened_bits", reason),
        FormatError::Crc(reason) => invalid("config.custom.crc", reason),
        FormatError::Payload(reason) => invalid("config.custom.uncoded_symbols", reason),
    }
}
