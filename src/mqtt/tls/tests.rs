//! Servers that no real broker will play: one that shows a certificate whose key it lacks.

use super::Connector;
use crate::config::TlsFiles;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ServerConfig, SupportedProtocolVersion};
use std::sync::Arc;
use tokio::net::{TcpListener, TcpStream};

/// Of version 1 and signed by itself, from `openssl x509 -req -signkey`. The keys guard nothing.
const CERTIFICATE: &str = "src/mqtt/tls/samples/version-1.crt";
const ITS_KEY: &str = "src/mqtt/tls/samples/version-1.key";
const ANOTHER_KEY: &str = "src/mqtt/tls/samples/another.key";

async fn connect(version: &'static SupportedProtocolVersion, key: &str) -> Result<(), String> {
    let provider = Arc::new(super::provider());
    let key = PrivateKeyDer::from_pem_file(key).unwrap();
    let key = provider.key_provider.load_private_key(key).unwrap();
    let chain = vec![CertificateDer::from_pem_file(CERTIFICATE).unwrap()];
    let identity = SingleCertAndKey::from(CertifiedKey::new(chain, key));
    let config = ServerConfig::builder_with_provider(provider)
        .with_protocol_versions(&[version])
        .unwrap()
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(identity));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        let (tcp, _) = listener.accept().await.unwrap();
        let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config));
        let _ = acceptor.accept(tcp).await;
    });

    let files = TlsFiles {
        authority: Some(CERTIFICATE.into()),
        client: None,
    };
    let tcp = TcpStream::connect(address).await.unwrap();
    Connector::read(&files)?.connect("127.0.0.1", tcp).await?;
    Ok(())
}

#[tokio::test]
async fn a_copy_of_a_trusted_certificate_is_of_no_use_without_its_key() {
    for version in [&rustls::version::TLS12, &rustls::version::TLS13] {
        assert_eq!(connect(version, ITS_KEY).await, Ok(()));
        let problem = connect(version, ANOTHER_KEY).await.unwrap_err();
        assert!(problem.contains("does not match the key"), "{problem}");
    }
}

#[test]
fn the_fields_are_those_that_openssl_shows_and_no_damage_can_cause_a_panic() {
    let der = CertificateDer::from_pem_file(CERTIFICATE).unwrap().to_vec();
    let certificate = super::certificate::Certificate::parse(&der).unwrap();
    assert!(certificate.is_version_1 && !certificate.has_alt_names);
    assert_eq!(certificate.subject.common_name, "sample");
    assert_eq!(certificate.not_before.to_string(), "2026-12-21T03:10:42Z");
    assert_eq!(certificate.not_after.to_string(), "2126-11-27T03:10:42Z");
    for place in 0..der.len() {
        assert!(super::certificate::Certificate::parse(&der[..place]).is_none());
        for byte in [0x00, 0x01, 0x7F, 0x80, 0x84, 0x88, 0xFF] {
            let mut damaged = der.clone();
            damaged[place] = byte;
            super::certificate::Certificate::parse(&damaged);
        }
    }
}
