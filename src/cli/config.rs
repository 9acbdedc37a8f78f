//! The files of `--config` and `--code`, for `decode` and `generate`.

use std::path::Path;

use super::Failure;
use super::connection::read;
use crate::proto::custom_format::Payload;
use crate::proto::{Code, Config, code};

/// Far more than any configuration. It stops a recording that was named by mistake.
const MAX_CONFIG_BYTES: u64 = 64 << 20;

pub(super) fn read_config(path: &Path) -> Result<Config, Failure> {
    let wrong = |why: String| Failure::Usage(format!("--config {}: {why}", path.display()));
    if path.metadata().is_ok_and(|status| status.len() > MAX_CONFIG_BYTES) {
        return Err(wrong(format!("larger than the limit of {} MiB", MAX_CONFIG_BYTES >> 20)));
    }
    Config::from_json(&crate::text::decode(&read(path)?))
        .map_err(|error| wrong(format!("not the JSON of a Config: {error}")))
}

/// A matrix file, as the payload of custom frames.
pub(super) fn read_code(path: &Path) -> Result<Payload, Failure> {
    Ok(Payload::Code(Code { source: Some(code::Source::MatrixFile(read(path)?.into())) }))
}
