//! What both ends of a connection share: HTTP/2's settings, and words for what goes wrong.

use std::error::Error;
use std::{io, iter};

use tokio_rustls::rustls::{
    self, AlertDescription, CertificateError, InconsistentKeys, InvalidMessage,
};

/// HTTP/2 frames that hold a whole DVB-S2 frame save system calls.
pub(crate) const HTTP2_FRAME_BYTES: u32 = 1 << 19;
/// What the peer may send on one call before it is read.
pub(crate) const STREAM_WINDOW_BYTES: u32 = 1 << 20;
/// The most that HTTP/2 allows, so that stalled calls never starve others of their connection.
pub(crate) const CONNECTION_WINDOW_BYTES: u32 = (1 << 31) - 1;

/// `error`, and then each error that caused it.
pub(crate) fn causes<'a>(
    error: &'a (dyn Error + 'static),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    iter::successors(Some(error), |&error| match error.downcast_ref::<io::Error>() {
        // Its `source` would skip the error that it wraps.
        Some(error) => error.get_ref().map(|inner| inner as _),
        None => error.source(),
    })
}

/// The innermost error in words, since tonic's outer ones say only "transport error".
pub(crate) fn root_cause(error: &(dyn Error + 'static)) -> String {
    let explained = causes(error).find_map(|error| explain_tls(error.downcast_ref()?));
    explained.unwrap_or_else(|| causes(error).last().unwrap_or(error).to_string())
}

/// The common mistakes for which rustls gives only the name of a constant.
fn explain_tls(error: &rustls::Error) -> Option<String> {
    use AlertDescription as Alert;
    let words = match error {
        rustls::Error::InvalidCertificate(error) => explain_certificate(error)?,
        rustls::Error::InvalidMessage(InvalidMessage::InvalidContentType) => {
            "the other end does not speak TLS: one side uses https://, and the other http://"
        }
        rustls::Error::InconsistentKeys(InconsistentKeys::KeyMismatch) => {
            "the private key does not belong to the certificate"
        }
        rustls::Error::NoCertificatesPresented => "the other end presented no certificate",
        rustls::Error::AlertReceived(Alert::CertificateRequired) => {
            "the server requires a client certificate"
        }
        rustls::Error::AlertReceived(
            alert @ (Alert::BadCertificate
            | Alert::CertificateExpired
            | Alert::CertificateUnknown
            | Alert::UnknownCA
            | Alert::UnsupportedCertificate),
        ) => return Some(format!("the other end refused this end's certificate ({alert:?})")),
        _ => return None,
    };
    Some(words.into())
}

fn explain_certificate(error: &CertificateError) -> Option<&'static str> {
    Some(match error {
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            "the certificate was not signed by an authority that this end trusts"
        }
        CertificateError::Other(other) => match other.0.downcast_ref()? {
            webpki::Error::CaUsedAsEndEntity => {
                "the certificate is marked as an authority's (CA:TRUE), as plain `openssl req \
                 -x509` marks it, so it cannot also be a server's or a client's: make it again \
                 with `-addext basicConstraints=critical,CA:FALSE`"
            }
            webpki::Error::UnsupportedCertVersion => {
                "the certificate is X.509 version 1, as `openssl x509 -req` makes it without \
                 extensions, and TLS here needs version 3: make it again with a subjectAltName"
            }
            _ => return None,
        },
        _ => return None,
    })
}
