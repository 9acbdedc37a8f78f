//! A `CustomFormat`'s CRC, shortening and scrambler.

use super::error::{ConfigError, invalid};
use crate::modem::{Crc, FormatError, Scrambler};
use crate::proto;
use crate::receiver::Coding;

const CRC: &str = "config.custom.crc";
const SCRAMBLER: &str = "config.custom.scrambler";

pub(super) fn convert(format: &proto::CustomFormat) -> Result<Coding, ConfigError> {
    Ok(Coding {
        crc: format.crc.as_ref().map(crc).transpose()?,
        shortened_bits: format.shortened_bits as usize,
        scrambler: format.scrambler.as_ref().map(scrambler).transpose()?,
    })
}

fn crc(crc: &proto::Crc) -> Result<Crc, ConfigError> {
    match (crc.name.as_str(), crc.polynomial, crc.initial, crc.final_xor) {
        (name, 0, 0, 0) => Crc::named(name).ok_or_else(|| {
            invalid(CRC, format_args!("needs a polynomial, or a name: {}", Crc::NAMES.join(", ")))
        }),
        ("", polynomial, initial, last) => Crc::new(polynomial, initial, last).map_err(refusal),
        _ => Err(invalid(CRC, "give either `name` or `polynomial` and its values, not both")),
    }
}

fn scrambler(scrambler: &proto::Scrambler) -> Result<Scrambler, ConfigError> {
    match (scrambler.polynomial, scrambler.first_bits, &scrambler.sequence[..]) {
        (polynomial, first_bits, []) => {
            Scrambler::register(polynomial, first_bits).map_err(refusal)
        }
        (0, 0, bytes) => Scrambler::sequence(bytes.to_vec()).map_err(refusal),
        _ => Err(invalid(SCRAMBLER, "give either `polynomial` or `sequence`, not both")),
    }
}

fn refusal(error: FormatError) -> ConfigError {
    match error {
        FormatError::Crc(reason) => invalid(CRC, reason),
        FormatError::Scrambler(reason) => invalid(SCRAMBLER, reason),
        other => invalid("config.custom", other),
    }
}
