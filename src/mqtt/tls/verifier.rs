//! Decides whether the broker is who it says. Its certificate is trusted in one of three ways:
//!
//! 1. It is in `ca_file`, byte for byte. The user has then chosen it, whatever its names and dates.
//! 2. By the rules of the web, which rustls applies.
//! 3. It has no subjectAltName, as `man mosquitto-tls` makes them, and perhaps is of version 1.
//!    Then an authority in `ca_file` must itself have signed it, it must be valid now, and its
//!    common name must be the host.
//!
//! In each case the broker must sign the handshake with that certificate's key.

use super::certificate::{Certificate, Signature};
use super::distrust::{Distrust, Fault};
use jiff::Timestamp;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

#[derive(Debug)]
pub(super) struct Trust {
    pub(super) roots: RootCertStore,
    /// The certificates of `ca_file`. None if the roots are the system's.
    pub(super) given: Vec<CertificateDer<'static>>,
}

#[derive(Debug)]
pub(super) struct Verifier {
    trust: Trust,
    algorithms: WebPkiSupportedAlgorithms,
}

/// What the broker has shown, and what it is held against.
struct Presented<'a> {
    der: &'a CertificateDer<'a>,
    certificate: &'a Certificate,
    intermediates: &'a [CertificateDer<'a>],
    host: &'a ServerName<'a>,
    now: UnixTime,
}

impl Verifier {
    pub(super) fn new(trust: Trust, provider: &CryptoProvider) -> Verifier {
        Verifier {
            trust,
            algorithms: provider.signature_verification_algorithms,
        }
    }

    fn check(&self, presented: &Presented) -> Result<(), Fault> {
        if self.trust.given.contains(presented.der) {
            return Ok(());
        }
        let certificate = presented.certificate;
        check_dates(certificate, presented.now)?;
        if certificate.is_version_1 {
            self.check_direct_signature(certificate)?;
            return check_common_name(certificate, presented.host);
        }
        let fault = |error| fault_of(error, certificate);
        let parsed = ParsedCertificate::try_from(presented.der).map_err(fault)?;
        verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &self.trust.roots,
            presented.intermediates,
            presented.now,
            self.algorithms.all,
        )
        .map_err(fault)?;
        if !certificate.has_alt_names && self.check_direct_signature(certificate).is_ok() {
            return check_common_name(certificate, presented.host);
        }
        verify_server_name(&parsed, presented.host).map_err(fault)
    }

    /// Whether an authority in `ca_file` has signed this one.
    fn check_direct_signature(&self, certificate: &Certificate) -> Result<(), Fault> {
        let issuer = certificate.issuer.common_name.clone();
        let mut fault = Fault::Version1 {
            issuer: issuer.clone(),
        };
        for signer in self.unconstrained_signers() {
            if signer.subject != certificate.issuer {
                continue;
            }
            fault = match certificate.signature_by(&signer, self.algorithms.all) {
                Signature::Right => return Ok(()),
                Signature::Unsupported => Fault::WeakSignature,
                Signature::Wrong => Fault::WrongSignature {
                    issuer: issuer.clone(),
                },
            };
        }
        Err(fault)
    }

    /// An authority that is limited to some names is left out: a common name would evade that.
    fn unconstrained_signers(&self) -> Vec<Certificate> {
        let mut signers = Vec::new();
        for der in &self.trust.given {
            let mut alone = RootCertStore::empty();
            let is_root = alone.add(der.clone()).is_ok();
            let mut roots = alone.roots.iter();
            if is_root && roots.all(|root| root.name_constraints.is_none()) {
                signers.extend(Certificate::parse(der));
            }
        }
        signers.retain(Certificate::is_authority);
        signers
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let certificate = parse(der)?;
        let presented = Presented {
            der,
            certificate: &certificate,
            intermediates,
            host,
            now,
        };
        match self.check(&presented) {
            Ok(()) => Ok(ServerCertVerified::assertion()),
            Err(fault) => Err(distrust(&certificate, fault)),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = parse(der)?;
        for (scheme, algorithms) in self.algorithms.mapping {
            if *scheme != signed.scheme {
                continue;
            }
            let signature = certificate.check_signature(message, signed.signature(), algorithms);
            if signature == Signature::Right {
                return Ok(HandshakeSignatureValid::assertion());
            }
        }
        Err(distrust(&certificate, Fault::NotItsKey))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = parse(der)?;
        let key = SubjectPublicKeyInfoDer::from(certificate.key_info.as_slice());
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
            .map_err(|_| distrust(&certificate, Fault::NotItsKey))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn parse(der: &CertificateDer) -> Result<Certificate, Distrust> {
    Certificate::parse(der).ok_or(Distrust {
        name: String::new(),
        fault: Fault::Unreadable,
    })
}

fn distrust(certificate: &Certificate, fault: Fault) -> Error {
    let name = certificate.subject.common_name.clone();
    Distrust { name, fault }.into()
}

fn check_dates(certificate: &Certificate, now: UnixTime) -> Result<(), Fault> {
    let seconds = i64::try_from(now.as_secs()).unwrap_or(i64::MAX);
    let now = Timestamp::from_second(seconds).unwrap_or(Timestamp::MAX);
    if now < certificate.not_before {
        return Err(Fault::NotYetValid(certificate.not_before));
    }
    if now > certificate.not_after {
        return Err(Fault::Expired(certificate.not_after));
    }
    Ok(())
}

fn check_common_name(certificate: &Certificate, host: &ServerName) -> Result<(), Fault> {
    let name = &certificate.subject.common_name;
    let host = host.to_str();
    if name.eq_ignore_ascii_case(&host) || is_under_wildcard(&host, name) {
        return Ok(());
    }
    Err(Fault::WrongName {
        host: host.into(),
        names: format!("{name:?}"),
    })
}

/// `*.example.net` stands for one label before `example.net`, and for no address.
fn is_under_wildcard(host: &str, name: &str) -> bool {
    let (Some(domain), Some((_, hosts_domain))) = (name.strip_prefix("*."), host.split_once('.'))
    else {
        return false;
    };
    let is_address = host.parse::<std::net::IpAddr>().is_ok();
    !is_address && domain.contains('.') && domain.eq_ignore_ascii_case(hosts_domain)
}

/// The certificate's own dates have been checked before.
fn fault_of(error: Error, certificate: &Certificate) -> Fault {
    let issuer = certificate.issuer.common_name.clone();
    let Error::InvalidCertificate(error) = error else {
        return Fault::Other(error.to_string());
    };
    match error {
        CertificateError::NotValidForNameContext {
            expected,
            presented,
        } => Fault::WrongName {
            host: expected.to_str().into(),
            names: if presented.is_empty() {
                "no host in subjectAltName".into()
            } else {
                presented.join(", ").replace(char::is_control, " ")
            },
        },
        _ if certificate.issuer == certificate.subject => Fault::SelfSigned,
        CertificateError::UnknownIssuer => Fault::UnknownIssuer { issuer },
        CertificateError::BadSignature => Fault::WrongSignature { issuer },
        CertificateError::ExpiredContext { .. } | CertificateError::NotValidYetContext { .. } => {
            Fault::IssuerOutOfDate
        }
        CertificateError::UnsupportedSignatureAlgorithmContext { .. }
        | CertificateError::UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
            Fault::WeakSignature
        }
        CertificateError::InvalidPurposeContext { .. } => Fault::NotForServers,
        other => Fault::Other(other.to_string()),
    }
}
