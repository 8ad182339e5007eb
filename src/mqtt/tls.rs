use crate::config::TlsFiles;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};
use std::path::Path;
use std::sync::Arc;

pub(super) fn client_config(files: &TlsFiles) -> Result<Arc<ClientConfig>, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &files.authority {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        return Err(
            "there is no certificate to trust the broker by: set ca_file, or install ca-certificates".into(),
        );
    }
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but it cross-builds with only a C compiler"
    )]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots);
    let Some((certificate, key)) = &files.client else {
        return Ok(Arc::new(builder.with_no_client_auth()));
    };
    // The parser's own message could quote the key.
    let secret = PrivateKeyDer::from_pem_file(key).map_err(|_| {
        format!(
            "{}: cannot read an unencrypted private key in PEM from this file",
            key.display()
        )
    })?;
    let config = builder.with_client_auth_cert(certificates(certificate)?, secret);
    config
        .map(Arc::new)
        .map_err(|error| format!("{}: {error}", certificate.display()))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let read: Option<Vec<_>> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .ok();
    read.filter(|found| !found.is_empty()).ok_or_else(|| {
        format!(
            "{}: cannot read a certificate in PEM from this file",
            path.display()
        )
    })
}
