//! Reads `ca_file`, `cert_file` and `key_file`.

use super::certificate::Certificate;
use super::verifier::Trust;
use crate::config::TlsFiles;
use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SigningKey};
use std::path::Path;
use std::sync::Arc;

/// In the header of an encrypted key, both in PKCS #8 and in OpenSSL's older form.
const ENCRYPTED: &str = "ENCRYPTED";

/// What `ca_file` holds, or else the system's authorities.
pub(super) fn trust(files: &TlsFiles) -> Result<Trust, String> {
    let mut roots = RootCertStore::empty();
    let Some(path) = &files.authority else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        let given = Vec::new();
        return Ok(Trust { roots, given });
    };
    let given = certificates("ca_file", path)?;
    for der in &given {
        // rustls would let any of them sign for others.
        if Certificate::parse(der).is_some_and(|certificate| certificate.is_authority()) {
            roots.add_parsable_certificates([der.clone()]);
        }
    }
    Ok(Trust { roots, given })
}

/// Any certificate that matches its key is loaded. Whether it is good is for the broker to say.
pub(super) fn identity(
    files: &TlsFiles,
    provider: &CryptoProvider,
) -> Result<Option<CertifiedKey>, String> {
    let Some(client) = &files.client else {
        return Ok(None);
    };
    let key = signing_key(&client.key, provider)?;
    let mut chain = certificates("cert_file", &client.certificate)?;
    let Some(place) = chain.iter().position(|der| is_for_key(der, &*key)) else {
        return Err(format!(
            "cert_file {} holds no certificate for the key in key_file {}. \
             Give the key that the certificate was made for",
            client.certificate.display(),
            client.key.display()
        ));
    };
    // Ours goes first, wherever the file has it.
    let own = chain.remove(place);
    chain.insert(0, own);
    Ok(Some(CertifiedKey::new(chain, key)))
}

fn is_for_key(der: &CertificateDer, key: &dyn SigningKey) -> bool {
    match (Certificate::parse(der), key.public_key()) {
        (Some(certificate), Some(public_key)) => certificate.key_info == *public_key,
        _ => false,
    }
}

/// No message holds the parser's own words, which could quote the key.
fn signing_key(path: &Path, provider: &CryptoProvider) -> Result<Arc<dyn SigningKey>, String> {
    let bytes = read("key_file", path)?;
    let shown = path.display();
    if String::from_utf8_lossy(&bytes).contains(ENCRYPTED) {
        return Err(format!(
            "key_file {shown} is encrypted with a pass phrase. Make a copy without it, which only \
             the bridge's user may read: openssl pkey -in {shown} -out plain.key"
        ));
    }
    let Ok(key) = PrivateKeyDer::from_pem_slice(&bytes) else {
        return Err(format!(
            "key_file {shown} holds no private key in PEM. If it is in another form, convert it: \
             openssl pkey -in {shown} -out key.pem"
        ));
    };
    provider.key_provider.load_private_key(key).map_err(|_| {
        format!(
            "key_file {shown} holds a kind of key that cannot be used. \
             Make one of RSA with 2048 to 4096 bits, P-256, P-384 or Ed25519"
        )
    })
}

/// `setting` is the key that names the file.
fn certificates(setting: &str, path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let bytes = read(setting, path)?;
    let parsed: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&bytes).collect();
    let found = parsed.unwrap_or_default();
    if found.iter().any(|der| Certificate::parse(der).is_some()) {
        return Ok(found);
    }
    let shown = path.display();
    Err(format!(
        "{setting} {shown} holds no certificate in PEM, or is damaged. If it is in DER, convert \
         it: openssl x509 -inform der -in {shown} -out certificate.pem"
    ))
}

fn read(setting: &str, path: &Path) -> Result<Vec<u8>, String> {
    let bytes = std::fs::read(path).map_err(|error| {
        format!(
            "cannot read {setting} {}: {error}. The bridge's user must be allowed to read it",
            path.display()
        )
    })?;
    // As Notepad may save it.
    match bytes.strip_prefix("\u{FEFF}".as_bytes()) {
        Some(rest) => Ok(rest.into()),
        None => Ok(bytes),
    }
}
