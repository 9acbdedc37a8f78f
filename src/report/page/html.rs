//! Untrusted text in a page.

use crate::text::printable;

const MOST_TEXT_CHARS: usize = 1000;

/// Text as the content of an element, cut to a bounded length.
pub(super) fn escape(text: &str) -> String {
    let mut html = String::new();
    for (index, character) in printable(text).chars().enumerate() {
        match character {
            _ if index == MOST_TEXT_CHARS => return html + "…",
            '&' => html += "&amp;",
            '<' => html += "&lt;",
            '>' => html += "&gt;",
            _ => html.push(character),
        }
    }
    html
}
