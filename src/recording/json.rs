//! JSON as Python writes it, from a file that may be hostile.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, IgnoredAny, SeqAccess, Visitor};

/// The parser copies a string, and an error quotes it at up to six times its length.
pub(super) const MAX_STRING_BYTES: usize = 4 << 20;

/// `json` with `null` for the `NaN` and `Infinity` that Python writes, or `None` if it has a string
/// over [`MAX_STRING_BYTES`].
pub(super) fn standard(json: &str) -> Option<Cow<'_, str>> {
    let (bytes, mut standard) = (json.as_bytes(), String::new());
    let (mut at, mut copied, mut string_start) = (0, 0, None);
    while let Some(&byte) = bytes.get(at) {
        let mut step = 1;
        match (string_start, byte) {
            (Some(start), _) if at - start > MAX_STRING_BYTES => return None,
            (Some(_), b'\\') => step = 2,
            (Some(_), b'"') => string_start = None,
            (None, b'"') => string_start = Some(at),
            (None, b'N' | b'I' | b'-') => {
                let words = ["NaN", "Infinity", "-Infinity"];
                if let Some(word) = words.iter().find(|word| json[at..].starts_with(**word)) {
                    // `null` is at most a third longer, and doubling would waste more.
                    standard.reserve_exact((json.len() / 3 * 4 + 4).saturating_sub(standard.len()));
                    standard.extend([&json[copied..at], "null"]);
                    (step, copied) = (word.len(), at + word.len());
                }
            }
            _ => {}
        }
        at += step;
    }
    Some(if copied == 0 { json.into() } else { (standard + &json[copied..]).into() })
}

/// The items of a list, or `None` if it has more than `MAX`, which then take no memory.
pub(super) struct BoundedList<T, const MAX: usize>(pub(super) Option<Vec<T>>);

impl<'de, T: Deserialize<'de>, const MAX: usize> Deserialize<'de> for BoundedList<T, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(ListVisitor(PhantomData))
    }
}

struct ListVisitor<T, const MAX: usize>(PhantomData<T>);

impl<'de, T: Deserialize<'de>, const MAX: usize> Visitor<'de> for ListVisitor<T, MAX> {
    type Value = BoundedList<T, MAX>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element()? {
            if items.len() == MAX {
                return IgnoredAny.visit_seq(list).map(|_| BoundedList(None));
            }
            items.push(item);
        }
        Ok(BoundedList(Some(items)))
    }
}
