//! The certificates by which the bridge trusts the broker, and proves itself to it.

use crate::config::TlsFiles;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};
use std::path::Path;
use std::sync::Arc;

/// An error is a message for the user.
pub(super) fn client_config(files: &TlsFiles) -> Result<Arc<ClientConfig>, String> {
    let roots = trusted_roots(files)?;
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but it cross-builds with only a C compiler"
    )]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots);
    let Some((certificate_file, key_file)) = &files.client else {
        return Ok(Arc::new(builder.with_no_client_auth()));
    };
    let key = private_key(key_file)?;
    let chain = certificates(certificate_file)?;
    match builder.with_client_auth_cert(chain, key) {
        Ok(config) => Ok(Arc::new(config)),
        Err(error) => Err(format!("{}: {error}", certificate_file.display())),
    }
}

/// Those of `ca_file`, or else the system's.
fn trusted_roots(files: &TlsFiles) -> Result<RootCertStore, String> {
    let authorities = match &files.authority {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities);
    if roots.is_empty() {
        let problem = "there is no certificate to trust the broker by: \
                       set ca_file, or install ca-certificates";
        return Err(problem.into());
    }
    Ok(roots)
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, String> {
    // The parser's own message could quote the key.
    PrivateKeyDer::from_pem_file(path).map_err(|_| {
        format!(
            "{}: cannot read an unencrypted private key in PEM from this file",
            path.display()
        )
    })
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let read: Result<Vec<_>, _> = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);
    match read {
        Ok(found) if !found.is_empty() => Ok(found),
        _ => Err(format!(
            "{}: cannot read a certificate in PEM from this file",
            path.display()
        )),
    }
}
