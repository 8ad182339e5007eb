//! The fields of an X.509 certificate (RFC 5280, 4.1) that rustls does not show, and that it does
//! not read at all from one of version 1.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use rustls::pki_types::SignatureVerificationAlgorithm;
use yasna::models::TaggedDerValue;
use yasna::tags::TAG_UTCTIME;
use yasna::{ASN1Result, BERReader, BERReaderSeq, Tag};

const COMMON_NAME: [u64; 4] = [2, 5, 4, 3];
const SUBJECT_ALT_NAME: [u64; 4] = [2, 5, 29, 17];
const BASIC_CONSTRAINTS: [u64; 4] = [2, 5, 29, 19];
const VERSION_TAG: u64 = 0;
const EXTENSIONS_TAG: u64 = 3;
/// A year of two digits below this is in the 21st century.
const CENTURY_PIVOT: &str = "50";

pub(super) struct Certificate {
    pub(super) is_version_1: bool,
    pub(super) issuer: Name,
    pub(super) subject: Name,
    pub(super) not_before: Timestamp,
    pub(super) not_after: Timestamp,
    /// SubjectPublicKeyInfo, whole.
    pub(super) key_info: Vec<u8>,
    pub(super) has_alt_names: bool,
    /// `None` if it does not say.
    says_it_is_authority: Option<bool>,
    /// The bytes that the issuer has signed.
    signed: Vec<u8>,
    signature: Keyed,
    public_key: Keyed,
}

#[derive(PartialEq)]
pub(super) struct Name {
    der: Vec<u8>,
    /// Empty if it has none.
    pub(super) common_name: String,
}

/// A public key or a signature.
struct Keyed {
    /// The contents of its AlgorithmIdentifier.
    algorithm: Vec<u8>,
    bits: Vec<u8>,
}

struct Extension {
    kind: Vec<u64>,
    value: Vec<u8>,
}

/// How a signature stands.
#[derive(PartialEq)]
pub(super) enum Signature {
    Right,
    Wrong,
    /// None of the algorithms is for it.
    Unsupported,
}

type Algorithms<'a> = &'a [&'a dyn SignatureVerificationAlgorithm];

impl Certificate {
    pub(super) fn parse(der: &[u8]) -> Option<Certificate> {
        let outer = yasna::parse_der(der, |reader| {
            reader.read_sequence(|fields| Ok((fields.next().read_der()?, Keyed::read(fields)?)))
        });
        let (signed, signature) = outer.ok()?;
        let certificate = yasna::parse_der(&signed, |reader| {
            reader.read_sequence(|fields| Certificate::read(fields, signed.clone(), signature))
        });
        certificate.ok()
    }

    fn read(
        fields: &mut BERReaderSeq,
        signed: Vec<u8>,
        signature: Keyed,
    ) -> ASN1Result<Certificate> {
        let version = fields.read_optional(|reader| {
            reader.read_tagged(Tag::context(VERSION_TAG), |reader| reader.read_u8())
        })?;
        let _serial_number = fields.next().read_der()?;
        let _signature_algorithm = fields.next().read_der()?;
        let issuer = Name::read(fields.next())?;
        let (not_before, not_after) = fields
            .next()
            .read_sequence(|times| Ok((read_time(times.next())?, read_time(times.next())?)))?;
        let subject = Name::read(fields.next())?;
        let key_info = fields.next().read_der()?;
        let public_key = yasna::parse_der(&key_info, |reader| reader.read_sequence(Keyed::read))?;

        let mut has_more = false;
        let mut extensions = Vec::new();
        while let Some(field) = fields.read_optional(|reader| reader.read_tagged_der())? {
            has_more = true;
            if field.tag() == Tag::context(EXTENSIONS_TAG) {
                extensions.extend(yasna::parse_der(field.value(), Extension::read_all)?);
            }
        }
        let mut has_alt_names = false;
        let mut says_it_is_authority = None;
        for extension in extensions {
            if extension.kind == SUBJECT_ALT_NAME {
                has_alt_names = true;
            } else if extension.kind == BASIC_CONSTRAINTS {
                says_it_is_authority = Some(yasna::parse_ber(&extension.value, read_is_authority)?);
            }
        }
        Ok(Certificate {
            is_version_1: version.is_none() && !has_more,
            issuer,
            subject,
            not_before,
            not_after,
            key_info,
            has_alt_names,
            says_it_is_authority,
            signed,
            signature,
            public_key,
        })
    }

    /// Whether its key may vouch for other certificates. An old root does not say.
    pub(super) fn is_authority(&self) -> bool {
        self.says_it_is_authority
            .unwrap_or(self.issuer == self.subject)
    }

    /// Whether the issuer's key has signed this certificate.
    pub(super) fn signature_by(&self, issuer: &Certificate, algorithms: Algorithms) -> Signature {
        let mut named = algorithms.to_vec();
        named.retain(|algorithm| *algorithm.signature_alg_id() == *self.signature.algorithm);
        issuer.check_signature(&self.signed, &self.signature.bits, &named)
    }

    /// Whether this certificate's key has signed the message, by one of these algorithms.
    pub(super) fn check_signature(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithms: Algorithms,
    ) -> Signature {
        let key = &self.public_key;
        for algorithm in algorithms {
            if *algorithm.public_key_alg_id() != *key.algorithm {
                continue;
            }
            return match algorithm.verify_signature(&key.bits, message, signature) {
                Ok(()) => Signature::Right,
                Err(_) => Signature::Wrong,
            };
        }
        Signature::Unsupported
    }
}

impl Keyed {
    fn read(fields: &mut BERReaderSeq) -> ASN1Result<Keyed> {
        let algorithm = fields.next().read_tagged_der()?.value().to_vec();
        let (bits, _count) = fields.next().read_bitvec_bytes()?;
        Ok(Keyed { algorithm, bits })
    }
}

impl Name {
    fn read(reader: BERReader) -> ASN1Result<Name> {
        let der = reader.read_der()?;
        let parts = yasna::parse_der(&der, |reader| {
            reader.collect_sequence_of(|part| part.collect_set_of(read_common_name))
        })?;
        // Of several, the last is the most specific.
        let common_name = parts.into_iter().flatten().flatten().last();
        Ok(Name {
            der,
            common_name: common_name.unwrap_or_default(),
        })
    }
}

/// `None` for an attribute of another type.
fn read_common_name(attribute: BERReader) -> ASN1Result<Option<String>> {
    attribute.read_sequence(|fields| {
        let kind = fields.next().read_oid()?;
        let value = fields.next().read_tagged_der()?;
        if *kind.components() != COMMON_NAME {
            return Ok(None);
        }
        Ok(Some(String::from_utf8_lossy(value.value()).into()))
    })
}

impl Extension {
    fn read_all(reader: BERReader) -> ASN1Result<Vec<Extension>> {
        reader.collect_sequence_of(|extension| extension.read_sequence(Extension::read))
    }

    fn read(fields: &mut BERReaderSeq) -> ASN1Result<Extension> {
        let kind = fields.next().read_oid()?.components().clone();
        let _is_critical = fields.read_optional(|reader| reader.read_bool())?;
        let value = fields.next().read_bytes()?;
        Ok(Extension { kind, value })
    }
}

fn read_is_authority(constraints: BERReader) -> ASN1Result<bool> {
    constraints.read_sequence(|fields| {
        let is_authority = fields.read_optional(|reader| reader.read_bool())?;
        let _path_length = fields.read_optional(|reader| reader.read_der())?;
        Ok(is_authority.unwrap_or(false))
    })
}

fn read_time(reader: BERReader) -> ASN1Result<Timestamp> {
    let value = reader.read_tagged_der()?;
    parse_time(&value).ok_or(yasna::ASN1Error::new(yasna::ASN1ErrorKind::Invalid))
}

fn parse_time(value: &TaggedDerValue) -> Option<Timestamp> {
    let text = str::from_utf8(value.value()).ok()?;
    let century = if value.tag() != TAG_UTCTIME {
        ""
    } else if text < CENTURY_PIVOT {
        "20"
    } else {
        "19"
    };
    let time = DateTime::strptime("%Y%m%d%H%M%SZ", format!("{century}{text}")).ok()?;
    // The last day of 9999, which means "for ever", is just beyond a timestamp's range.
    Some(TimeZone::UTC.to_timestamp(time).unwrap_or(Timestamp::MAX))
}
