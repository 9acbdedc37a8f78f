//! Bearer tokens.

use std::fmt;
use std::str::FromStr;

use subtle::ConstantTimeEq;
use tonic::metadata::{Ascii, MetadataValue};

const SCHEME: &str = "Bearer ";

/// A secret that admits a client. It never appears in `Debug` output.
#[derive(Clone)]
pub struct Token(MetadataValue<Ascii>);

/// Why text cannot be a [`Token`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a token is one or more printable ASCII characters, without spaces")]
#[non_exhaustive]
pub struct TokenError;

impl Token {
    /// The tokens in a file: one a line, apart from blank lines and `#` comments.
    pub(crate) fn parse_lines(text: &str) -> Result<Vec<Self>, TokenError> {
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        let lines = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
        let tokens = lines.map(str::parse).collect::<Result<Vec<_>, _>>()?;
        if tokens.is_empty() { Err(TokenError) } else { Ok(tokens) }
    }

    /// The value of the `authorization` header.
    pub(crate) fn header(&self) -> MetadataValue<Ascii> {
        self.0.clone()
    }

    /// Whether an `authorization` header holds this token. The time taken tells only its length.
    pub(crate) fn matches(&self, header: &[u8]) -> bool {
        header.split_at_checked(SCHEME.len()).is_some_and(|(scheme, secret)| {
            scheme.eq_ignore_ascii_case(SCHEME.as_bytes())
                && bool::from(secret.ct_eq(&self.0.as_bytes()[SCHEME.len()..]))
        })
    }
}

impl FromStr for Token {
    type Err = TokenError;

    fn from_str(text: &str) -> Result<Self, TokenError> {
        let text = text.trim();
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(TokenError);
        }
        let mut header: MetadataValue<Ascii> =
            format!("{SCHEME}{text}").parse().map_err(|_| TokenError)?;
        header.set_sensitive(true);
        Ok(Self(header))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_whole_secret_matches() {
        let token: Token = "sesame\n".parse().unwrap();
        assert!(token.matches(b"Bearer sesame") && token.matches(b"bearer sesame"));
        for header in ["", "Bearer ", "Bearer sesam", "Bearer sesame1", "Basic  sesame", "sesame"] {
            assert!(!token.matches(header.as_bytes()), "{header}");
        }
        assert!(!format!("{token:?}").contains("sesame"));
    }

    #[test]
    fn a_file_holds_a_token_a_line() {
        let tokens = Token::parse_lines("\u{feff}# rotated monthly\r\nold\r\n\r\nnew\r\n").unwrap();
        assert_eq!(tokens.len(), 2);
        assert!(tokens[0].matches(b"Bearer old") && tokens[1].matches(b"Bearer new"));
        for text in ["", "# nothing\n", "two words", "naïve"] {
            assert!(Token::parse_lines(text).is_err(), "{text}");
        }
    }
}
