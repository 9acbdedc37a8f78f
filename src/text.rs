//! Text from files, requests and signals: decoding it, and making it safe to show.

use std::borrow::Cow;

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Bytes of a legacy code page become
/// U+FFFD: in the files that this crate reads, they can only be in strings and comments.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        Cow::Owned(String::from_utf16_lossy(&units))
    };
    match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => String::from_utf8_lossy(rest),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        // These files begin with an ASCII character, so a zero byte gives UTF-16 away (RFC 4627).
        [1..=127, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=127, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes),
    }
}

/// `text` with every character that could steer a terminal, or reorder what a reader sees,
/// written out as `\u{1b}`. Line feeds stay.
///
/// Apply it where text leaves the program, so that no message has to remember to.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    escape(text, steers, |character| character.escape_unicode().to_string())
}

/// Compact JSON with the same characters as JSON's own escapes, so that it parses to the same value.
pub(crate) fn printable_json(json: &str) -> Cow<'_, str> {
    escape(json, steers, |character| format!("\\u{:04x}", u32::from(character)))
}

fn escape(text: &str, is_unsafe: fn(char) -> bool, written: fn(char) -> String) -> Cow<'_, str> {
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let each = |c: char| if is_unsafe(c) { written(c) } else { c.into() };
    text.chars().map(each).collect::<String>().into()
}

/// Control codes, Unicode's Bidi_Control characters, and its line and paragraph separators.
fn steers(character: char) -> bool {
    character.is_control() && character != '\n'
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(character, '\u{2066}'..='\u{2069}')
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "a\u{1b}[2J\u{9b}1m\u{202e}b\r\u{7f}\u{2066}";

    #[test]
    fn what_steers_a_terminal_is_written_out_and_the_rest_is_kept() {
        assert_eq!(printable(HOSTILE), r"a\u{1b}[2J\u{9b}1m\u{202e}b\u{d}\u{7f}\u{2066}");
        assert_eq!(printable("σΔ 1°\nשלום C:\\new"), "σΔ 1°\nשלום C:\\new");
    }

    #[test]
    fn escaped_json_has_the_same_value() {
        let json = printable_json(&serde_json::to_string(HOSTILE).unwrap()).into_owned();
        assert!(json.bytes().all(|byte| byte.is_ascii_graphic()), "{json}");
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), HOSTILE);
    }
}
