//! Text in recordings: JSON as Python writes it, and quoting at a bounded length.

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

/// Replaces the `NaN` and `Infinity` that Python writes into JSON with `null`.
pub(super) fn without_non_finite(json: &str) -> String {
    let (mut plain, mut rest) = (String::with_capacity(json.len()), json);
    let (mut in_string, mut escaped) = (false, false);
    while let Some(character) = rest.chars().next() {
        let words = if in_string { &[][..] } else { &["NaN", "Infinity", "-Infinity"] };
        if let Some(after) = words.iter().find_map(|word| rest.strip_prefix(word)) {
            plain += "null";
            rest = after;
            continue;
        }
        in_string ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        plain.push(character);
        rest = &rest[character.len_utf8()..];
    }
    plain
}
