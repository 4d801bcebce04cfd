//! Sound files in formats that we do not read, and what converts them.

use super::without_byte_order_mark;
use crate::Error;
use crate::encoding::ber::{Element, tag};

pub(super) const OPENSSH_KEY: &str =
    "this is an OpenSSH private key; convert a copy with `ssh-keygen -p -m PKCS8 -f COPY`";
const OPENSSH_PUBLIC: &str =
    "this is an OpenSSH public key; convert it with `ssh-keygen -e -m PKCS8 -f FILE`";
const KEYSTORE: &str = "this is a Java keystore (JKS or JCEKS); convert it with \
    `keytool -importkeystore -srckeystore FILE -destkeystore store.p12 -deststoretype pkcs12`";
const JSON_WEB_KEY: &str =
    "this is a JSON Web Key; convert it with `step crypto key format --pem FILE`";

/// The first bytes of each format, and what to say of it.
const BY_START: [(&[u8], &str); 13] = [
    (
        b"MIME-Version:",
        "this is a MIME message; if it is S/MIME, convert it with `openssl cms -cmsout -in FILE -outform PEM`",
    ),
    (b"\xfe\xed\xfe\xed", KEYSTORE),
    (b"\xce\xce\xce\xce", KEYSTORE),
    (b"ssh-", OPENSSH_PUBLIC),
    (b"ecdsa-sha2-", OPENSSH_PUBLIC),
    (b"openssh-key-v1", OPENSSH_KEY),
    (
        b"---- BEGIN SSH2",
        "this is an SSH2 key; convert it with `ssh-keygen -i -f FILE`, and then `ssh-keygen -e -m PKCS8`",
    ),
    (
        b"PuTTY-User-Key-File",
        "this is a PuTTY key; convert it with `puttygen FILE -O private-openssh -o key.pem`",
    ),
    (
        b"\x1e\xf1\xb5\xb0",
        "this is a Microsoft PVK key; convert it with `openssl rsa -inform PVK -in FILE`",
    ),
    (
        b"\0\0\0\0CERT",
        "this is a serialized Windows store (SST); export it again as PKCS#7, with `Export-Certificate -Type P7B`",
    ),
    (b"\x1f\x8b\x08", "this is compressed; unpack it with `gunzip`"),
    (b"PK\x03\x04", "this is a ZIP archive; unpack it with `unzip`"),
    (
        b"SQLite format 3",
        "this is a database; for one of NSS, export with `certutil -L -a` or `pk12util -o`",
    ),
];

/// The error for an input that starts as one of the formats that are not read.
pub(super) fn recognise(input: &[u8]) -> Option<Error> {
    let text = without_byte_order_mark(input).trim_ascii_start();
    for (start, advice) in BY_START {
        if text.starts_with(start) {
            return Some(Error::Unreadable(advice.into()));
        }
    }
    if text.starts_with(b"{") && memchr::memmem::find(text, b"\"kty\"").is_some() {
        return Some(Error::Unreadable(JSON_WEB_KEY.into()));
    }
    None
}

pub(super) const TPM_KEY: &str = "this is a TSS2 key, which only its TPM can use; \
    link it into a token with `tpm2_ptool link`, and give its pkcs11: URI";
const SIGSTORE_KEY: &str = "this is a Sigstore key, which only cosign opens; give a PKCS#8 key";
const OTHER_CMS: &str = "this is a CMS message that is encrypted or unsigned, and no bundle of \
    certificates; get its content with `openssl cms`";
const PARAMETERS: &str = "these are a key's parameters, without the key; give the key's file";

/// The start of each format's PEM label, and what to say of it.
const BY_LABEL: [(&[u8], &str); 11] = [
    (b"TSS2 ", TPM_KEY),
    (
        b"TSS KEY BLOB",
        "this is a TPM 1.2 key, which only its TPM can use; give a pkcs11: URI for it",
    ),
    (b"PKCS#11 PROVIDER URI", "this only points to a key in a token; give the pkcs11: URI itself"),
    (b"PGP ", "this is OpenPGP data, which X.509 does not use; check that it is the right file"),
    (b"ENCRYPTED COSIGN", SIGSTORE_KEY),
    (b"ENCRYPTED SIGSTORE", SIGSTORE_KEY),
    (b"EC PARAMETERS", PARAMETERS),
    (b"DH PARAMETERS", PARAMETERS),
    (b"DSA PARAMETERS", PARAMETERS),
    (b"ATTRIBUTE CERTIFICATE", "this is an attribute certificate; give its holder's certificate"),
    (b"OCSP RESPONSE", "this is an OCSP response, which is not read; give the issuer's CRL"),
];

/// What to say of a PEM block with this label, if that names a format which is not read.
pub(super) fn by_label(label: &[u8]) -> Option<&'static str> {
    BY_LABEL.iter().find(|(start, _)| label.starts_with(start)).map(|(_, advice)| *advice)
}

/// What to say of this DER, if it is in a format which is not read.
pub(super) fn by_structure(element: Element<'_>) -> Option<&'static str> {
    /// 2.23.133.10.1, under which the kinds of TPM keys are named.
    const TPM_KEY_ARC: &[u8] = b"\x67\x81\x05\x0a\x01";
    /// 1.2.840.113549.1.7 and 1.2.840.113549.1.9.16.1, under which the types of CMS content are named.
    const CMS_ARCS: [&[u8]; 2] =
        [b"\x2a\x86\x48\x86\xf7\x0d\x01\x07", b"\x2a\x86\x48\x86\xf7\x0d\x01\x09\x10\x01"];
    let id = element.children().expect(tag::OID, "").ok()?.content;
    if id.starts_with(TPM_KEY_ARC) {
        Some(TPM_KEY)
    } else if CMS_ARCS.iter().any(|arc| id.starts_with(arc)) {
        Some(OTHER_CMS)
    } else {
        None
    }
}
