//! Keeps glibc's footprint from creeping up.

use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::sleep;

const TRIM_INTERVAL: Duration = Duration::from_secs(2);

/// Small blocks that live long get between the large ones of frames, and glibc shrinks a heap only
/// from its end. Without this, resident memory grew by a fifth in a ten-minute soak while the bytes
/// in use stayed level.
pub(super) async fn trim_for_ever() {
    loop {
        sleep(TRIM_INTERVAL).await;
        spawn_blocking(trim).await.ok();
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code, reason = "the standard library has no way to call this")]
fn trim() {
    // SAFETY: this is the declaration in <malloc.h>. The function takes no pointer, locks what it
    // touches, and releases only pages that are free.
    unsafe extern "C" {
        safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
    }
    malloc_trim(0);
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn trim() {}
