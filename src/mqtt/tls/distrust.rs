//! Why the broker's certificate is not trusted, and the way out.

use jiff::Timestamp;
use rustls::{CertificateError, OtherError};
use std::sync::Arc;

const OR_PIN_IT: &str = "or add that very certificate to ca_file";

/// Names come from the broker, so they are shown in quotes and escaped.
#[derive(Debug, thiserror::Error)]
#[error("the broker's certificate {name:?} {fault}")]
pub(super) struct Distrust {
    /// Its common name.
    pub(super) name: String,
    pub(super) fault: Fault,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("cannot be read. Check the broker's certfile")]
    Unreadable,
    #[error("is signed by itself. Check ca_file: it must hold a copy of that certificate")]
    SelfSigned,
    #[error(
        "is signed by {issuer:?}, which is not a trusted authority. Check ca_file: it must hold \
         that authority's certificate. Without ca_file, install ca-certificates"
    )]
    UnknownIssuer { issuer: String },
    #[error(
        "is of version 1, and its signer {issuer:?} is not in ca_file. Check ca_file: it must \
         hold that signer's certificate, or a copy of the broker's own"
    )]
    Version1 { issuer: String },
    #[error(
        "is not signed by the key of the {issuer:?} that is trusted. Check ca_file: it may hold \
         an older certificate of that authority"
    )]
    WrongSignature { issuer: String },
    #[error(
        "or one above it, is signed by a method that is too weak or not known, such as SHA-1. \
         Have it signed with SHA-256, {OR_PIN_IT}"
    )]
    WeakSignature,
    #[error("expired on {}. Renew it, or set this host's clock", day(*.0))]
    Expired(Timestamp),
    #[error("is valid only from {}. Set this host's clock", minute(*.0))]
    NotYetValid(Timestamp),
    #[error(
        "is signed by an authority whose own certificate is not valid now. Renew that one, or \
         set this host's clock"
    )]
    IssuerOutOfDate,
    #[error(
        "does not name the host {host:?}, but {names}. Use such a name in url, have it made with \
         this host in subjectAltName, {OR_PIN_IT}"
    )]
    WrongName { host: String, names: String },
    #[error("is not meant for a server. Have it made with serverAuth, {OR_PIN_IT}")]
    NotForServers,
    #[error(
        "does not match the key that signed the handshake, or that key is too weak. The broker \
         needs its own key of RSA with 2048 bits or more, P-256, P-384 or Ed25519"
    )]
    NotItsKey,
    #[error("is refused ({0}). Have it made as a plain server certificate, {OR_PIN_IT}")]
    Other(String),
}

fn day(time: Timestamp) -> String {
    time.strftime("%F").to_string()
}

fn minute(time: Timestamp) -> String {
    time.strftime("%F %R UTC").to_string()
}

impl From<Distrust> for rustls::Error {
    fn from(distrust: Distrust) -> rustls::Error {
        CertificateError::Other(OtherError(Arc::new(distrust))).into()
    }
}
