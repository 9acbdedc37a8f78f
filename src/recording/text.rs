//! Quoting a recording's text at a bounded length.

/// `text` with its middle left out if it is long, for a message.
pub(super) fn excerpt(text: impl ToString) -> String {
    const KEPT: usize = 60;
    let text = text.to_string();
    let mut starts = text.char_indices().map(|(at, _)| at);
    match (starts.nth(KEPT), starts.nth_back(KEPT - 1)) {
        (Some(head), Some(tail)) => format!("{}…{}", &text[..head], &text[tail..]),
        _ => text,
    }
}
