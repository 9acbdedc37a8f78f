//! Opening a file, a named pipe or a device.

use std::fs::File;
use std::path::Path;

use super::error::Problem;

/// The file, and its length unless it is a pipe or a device.
pub(super) fn open_file(path: &Path) -> Result<(File, Option<u64>), Problem> {
    let file = File::open(path)?;
    let status = file.metadata()?;
    if status.is_dir() {
        return Err(Problem::Folder);
    }
    Ok((file, status.is_file().then_some(status.len())))
}
