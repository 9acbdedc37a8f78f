pub(super) fn before_frame(_: u64) {}
