//! TLS to the broker. Every error is a message for the user: what is wrong with which
//! certificate, and the way out.

mod certificate;
mod distrust;
mod files;
mod verifier;

use crate::config::TlsFiles;
use rustls::ClientConfig;
use rustls::sign::SingleCertAndKey;
use std::sync::Arc;
use verifier::Verifier;

pub(super) fn client_config(files: &TlsFiles) -> Result<Arc<ClientConfig>, String> {
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but it cross-builds with only a C compiler"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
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
    Ok(Arc::new(config))
}
