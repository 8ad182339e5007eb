//! TLS to the broker. Every error is a message for the user: what is wrong with which
//! certificate, and the way out.

mod certificate;
mod distrust;
mod files;
#[cfg(test)]
mod tests;
mod verifier;

use crate::config::TlsFiles;
use distrust::Distrust;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::ServerName;
use rustls::sign::SingleCertAndKey;
use rustls::{AlertDescription, CertificateError, ClientConfig};
use std::io::{self, ErrorKind};
use std::sync::Arc;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use verifier::Verifier;

const NO_TLS_THERE: &str = "TLS: it does not seem to speak TLS on this port. \
                            Check the port in url (8883 is usual), or use mqtt://";

/// The certificates by which the bridge trusts the broker, and proves itself to it.
pub(super) struct Connector(TlsConnector);

impl Connector {
    pub(super) fn read(files: &TlsFiles) -> Result<Connector, String> {
        let provider = Arc::new(provider());
        let verifier = Verifier::new(files::trust(files)?, &provider);
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(|error| error.to_string())?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let config = match files::identity(files, &provider)? {
            Some(identity) => {
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
            }
            None => builder.with_no_client_auth(),
        };
        Ok(Connector(Arc::new(config).into()))
    }

    /// As [`Connector::read`], on another thread: the system's certificates are many, and a worn
    /// disk is slow.
    pub(super) async fn load(files: &TlsFiles) -> Result<Connector, String> {
        let files = files.clone();
        match tokio::task::spawn_blocking(move || Connector::read(&files)).await {
            Ok(outcome) => outcome,
            Err(error) => Err(error.to_string()),
        }
    }

    pub(super) async fn connect(
        &self,
        host: &str,
        tcp: TcpStream,
    ) -> Result<TlsStream<TcpStream>, String> {
        let Ok(name) = ServerName::try_from(host.to_owned()) else {
            return Err(format!(
                "TLS: no certificate can name the host {host:?}. Check url"
            ));
        };
        let error = match self.0.connect(name, tcp).await {
            Ok(stream) => return Ok(stream),
            Err(error) => error,
        };
        if let Some(explained) = explain(&error) {
            return Err(explained);
        }
        match error.kind() {
            ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset => Err(NO_TLS_THERE.into()),
            _ => Err(format!("TLS: {error}")),
        }
    }
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but it cross-builds with only a C compiler"
)]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// `None` if the error is the socket's own. Under TLS 1.3 a refusal of our certificate comes only
/// after the handshake.
pub(super) fn explain(error: &io::Error) -> Option<String> {
    let error: &rustls::Error = error.get_ref()?.downcast_ref()?;
    if let rustls::Error::InvalidCertificate(CertificateError::Other(other)) = error
        && let Some(distrust) = other.0.downcast_ref::<Distrust>()
    {
        return Some(format!("TLS: {distrust}"));
    }
    Some(match error {
        rustls::Error::AlertReceived(alert) => format!("TLS: {}", explain_alert(*alert)),
        rustls::Error::InvalidMessage(_) => NO_TLS_THERE.into(),
        _ => format!("TLS: {error}. See the broker's log"),
    })
}

fn explain_alert(alert: AlertDescription) -> String {
    let known = match alert {
        AlertDescription::CertificateRequired => {
            "it wants a client certificate. Set cert_file and key_file"
        }
        AlertDescription::UnknownCA | AlertDescription::DecryptError => {
            "it does not know the authority that signed the certificate in cert_file. Have that \
             signed by one in the broker's cafile, under another name than the authority's own"
        }
        AlertDescription::CertificateExpired => {
            "the certificate in cert_file has expired, by the broker's clock. Renew it"
        }
        AlertDescription::CertificateRevoked => {
            "the certificate in cert_file has been revoked. Get a new one"
        }
        AlertDescription::BadCertificate
        | AlertDescription::UnsupportedCertificate
        | AlertDescription::CertificateUnknown => {
            "it refuses the certificate in cert_file. Check that it is valid now and is meant \
             for clients, and see the broker's log"
        }
        AlertDescription::HandshakeFailure | AlertDescription::InsufficientSecurity => {
            "it ends the handshake. If it wants a client certificate, set cert_file and key_file. \
             Or else it needs a cipher suite with ECDHE, and a key of RSA, P-256, P-384 or Ed25519"
        }
        AlertDescription::ProtocolVersion => {
            "it speaks neither TLS 1.2 nor 1.3. Allow one of them there"
        }
        _ => return format!("it ends the handshake with {alert:?}. See the broker's log"),
    };
    known.into()
}
