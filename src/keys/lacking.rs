//! Algorithms that we know of and do not implement.

use crate::encoding::ber::Element;
use crate::{Error, Oid};

/// Those that `const-oid` does not name. One that ends in a dot stands for all below it.
const NAMES: [(&str, &str); 22] = [
    ("1.2.643.2.2.", "GOST R 34.10-2001 or -94"),
    ("1.2.643.7.1.", "GOST R 34.10-2012"),
    ("1.2.156.10197.1.", "SM2"),
    ("1.2.804.2.1.1.1.1.3.", "DSTU 4145"),
    ("1.2.410.200004.1.", "KCDSA"),
    ("1.2.840.10040.4.1", "DSA"),
    ("2.16.840.1.101.3.4.3.1", "SHA-224 with DSA"),
    ("2.16.840.1.101.3.4.3.2", "SHA-256 with DSA"),
    ("1.2.840.113549.1.3.1", "Diffie-Hellman"),
    ("1.2.840.113549.1.9.16.3.17", "HSS/LMS"),
    ("1.3.6.1.5.5.7.6.34", "XMSS"),
    ("1.3.6.1.5.5.7.6.35", "XMSS^MT"),
    ("2.16.840.1.114027.80.", "a composite algorithm"),
    ("1.3.6.1.4.1.2.267.", "Dilithium from before FIPS 204"),
    ("1.3.9999.3.", "Falcon"),
    ("1.3.9999.6.", "SPHINCS+ from before FIPS 205"),
    ("1.3.9999.8.", "MAYO"),
    ("1.3.9999.9.", "UOV other than uov-Is"),
    ("1.2.250.1.223.101.256.1", "the curve FRP256v1"),
    ("1.2.840.10045.3.0.", "a binary curve of X9.62"),
    ("1.2.840.10045.3.1.", "a prime curve of X9.62"),
    ("1.3.132.0.", "a curve of SEC 2"),
];

pub(super) fn unsupported(oid: &Oid) -> Error {
    let dotted = oid.to_string();
    let last_after = |arc: &str| dotted.strip_prefix(arc).and_then(|last| last.parse::<u8>().ok());
    let listed =
        NAMES.iter().find(|(id, _)| dotted == *id || id.ends_with('.') && dotted.starts_with(id));
    let name = match (listed, last_after("1.3.6.1.5.5.7.6."), last_after("2.16.840.1.101.3.4.3.")) {
        (Some((_, name)), ..) if oid.name() == dotted || name.contains("DSA") => name,
        (_, Some(51), _) => "composite ML-DSA with Ed448",
        (.., Some(9..=12)) => "SHA-3 with ECDSA",
        (.., Some(13..=16)) => "SHA-3 with RSA",
        _ => return Error::UnsupportedAlgorithm(oid.name()),
    };
    Error::UnsupportedAlgorithm(format!("{name} ({dotted})"))
}

/// For a key: `oid` is its curve, or else its algorithm.
pub(super) fn unusable_key(oid: &Oid, parameters: Option<Element<'_>>) -> Error {
    let dotted = oid.to_string();
    let prime_bytes = parameters.and_then(|all| Some(all.children().next("").ok()?.content.len()));
    let (arc, last) = dotted.rsplit_once('.').unwrap_or_default();
    match (arc, last.parse().unwrap_or(0)) {
        ("1.2.840.10045.3.1", 1..=3)
        | ("1.3.132.0", 1 | 2 | 4..=9 | 15 | 22..=25 | 28..=31)
        | ("1.3.36.3.3.2.8.1.1", 1..=4) => {
            Error::WeakAlgorithm(format!("a curve of under 224 bits ({})", oid.name()))
        }
        ("1.2.840.10040.4", 1) if prime_bytes.is_some_and(|bytes| bytes < 256) => {
            Error::WeakAlgorithm("DSA of under 2048 bits".into())
        }
        _ => unsupported(oid),
    }
}
