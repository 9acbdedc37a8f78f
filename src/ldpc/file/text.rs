//! The whole numbers of a text file, with their lines, however the file was saved.

use crate::ldpc::CodeError;

pub(super) fn malformed(line: usize, reason: impl Into<String>) -> CodeError {
    CodeError::Malformed { line, reason: reason.into() }
}

fn is_separator(c: char) -> bool {
    // The last two characters are the byte-order mark and DOS's end of file.
    c.is_whitespace() || matches!(c, ',' | ';' | '\u{feff}' | '\u{1a}')
}

fn starts_comment(c: char) -> bool {
    matches!(c, '#' | '%')
}

/// A cursor over the numbers.
#[derive(Clone)]
pub(super) struct Numbers<'a> {
    /// The text from the next word on, or nothing.
    rest: &'a str,
    next_line: usize,
    line: usize,
}

impl<'a> Numbers<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut numbers = Self { rest: text, next_line: 1, line: 1 };
        numbers.skip_to_word();
        numbers
    }

    fn skip_to_word(&mut self) {
        let mut in_comment = false;
        let mut chars = self.rest.chars();
        while let Some(c) = chars.next() {
            if c == '\n' || (c == '\r' && !chars.as_str().starts_with('\n')) {
                self.next_line += 1;
                in_comment = false;
            } else if starts_comment(c) {
                in_comment = true;
            } else if !in_comment && !is_separator(c) {
                break;
            }
            self.rest = chars.as_str();
        }
    }

    fn word(&mut self) -> Option<&'a str> {
        if self.rest.is_empty() {
            return None;
        }
        let end = self.rest.find(|c| is_separator(c) || starts_comment(c));
        let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        (self.rest, self.line) = (rest, self.next_line);
        self.skip_to_word();
        Some(word)
    }

    pub fn is_finished(&self) -> bool {
        self.rest.is_empty()
    }

    /// Whether the last number read has another after it on its line.
    pub fn line_goes_on(&self) -> bool {
        !self.is_finished() && self.next_line == self.line
    }

    /// The line of the next word, and how many words it has from there on.
    pub fn next_line(&self) -> Option<(usize, usize)> {
        let mut ahead = self.clone();
        ahead.word()?;
        let mut count = 1;
        while ahead.line_goes_on() {
            ahead.word();
            count += 1;
        }
        Some((ahead.line, count))
    }

    /// The next number, which must be in `range`. Errors call it `what`.
    pub fn read(
        &mut self,
        what: &str,
        range: std::ops::RangeInclusive<i64>,
    ) -> Result<i64, CodeError> {
        let Some(word) = self.word() else {
            return Err(self.error(format!("the file ends where {what} should follow")));
        };
        match word.parse() {
            Ok(number) if range.contains(&number) => Ok(number),
            _ => {
                let shown: String = word.chars().take(24).collect();
                let (low, high) = range.into_inner();
                Err(self.error(format!("expected {what} from {low} to {high}, found {shown:?}")))
            }
        }
    }

    /// The next number, which must be in `low..=high`.
    pub fn read_count(&mut self, what: &str, low: u32, high: u32) -> Result<u32, CodeError> {
        Ok(self.read(what, low.into()..=high.into())? as u32)
    }

    /// Passes over zeros, which pad an alist's short lists.
    pub fn skip_zeros(&mut self) {
        while self.rest.starts_with('0') {
            let mut ahead = self.clone();
            if ahead.word().is_some_and(|word| word.bytes().any(|digit| digit != b'0')) {
                break;
            }
            *self = ahead;
        }
    }

    pub fn expect_end(&mut self) -> Result<(), CodeError> {
        match self.word() {
            Some(_) => Err(self.error("the matrix is complete, but the file goes on")),
            None => Ok(()),
        }
    }

    /// An error on the line of the last number read.
    pub fn error(&self, reason: impl Into<String>) -> CodeError {
        malformed(self.line, reason)
    }
}
