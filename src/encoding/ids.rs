//! The object identifiers of this project, and those that `const-oid` lacks.

use const_oid::ObjectIdentifier;

/// Our arc is a GUID under the one that Microsoft offers for self-assignment. Go, GnuTLS and
/// `x509-cert` refuse the more usual `2.25.<uuid>`. Two more arcs fit in a `const-oid`.
macro_rules! ours {
    ($suffix:literal) => {
        ObjectIdentifier::new_unwrap(concat!(
            "1.2.840.113556.1.8000.2554.45229.54229.62211.19714.38602.10492794.13002143.",
            $suffix
        ))
    };
}

pub(crate) const MI: ObjectIdentifier = ours!("1.1");
pub(crate) const MI_WITH_SHA256: ObjectIdentifier = ours!("1.2");
pub(crate) const LATTICE_44: ObjectIdentifier = ours!("1.3");
pub(crate) const WIDE_ML_DSA_44: ObjectIdentifier = ours!("1.4");
pub(crate) const P256_MLKEM: ObjectIdentifier = ours!("1.5");
pub(crate) const PERMISSIONS: ObjectIdentifier = ours!("2.1");
pub(crate) const REQUEST: ObjectIdentifier = ours!("3.1");
pub(crate) const ITEM: ObjectIdentifier = ours!("3.2");
pub(crate) const REPLY: ObjectIdentifier = ours!("3.3");
pub(crate) const DENIAL: ObjectIdentifier = ours!("3.4");
pub(crate) const DELIVERY: ObjectIdentifier = ours!("3.5");
pub(crate) const BATCH_HEADER: ObjectIdentifier = ours!("3.6");
pub(crate) const AUTHORITY: ObjectIdentifier = ours!("3.7");
pub(crate) const APPLICATION: ObjectIdentifier = ours!("3.8");
pub(crate) const TRACE: ObjectIdentifier = ours!("3.9");
pub(crate) const REVOCATION: ObjectIdentifier = ours!("3.10");
pub(crate) const SEALED_DATA: ObjectIdentifier = ours!("3.11");
pub(crate) const PENDING_REQUEST: ObjectIdentifier = ours!("3.12");
pub(crate) const SEALED_DELIVERY: ObjectIdentifier = ours!("3.13");
pub(crate) const BAN_LIST: ObjectIdentifier = ours!("3.14");
pub(crate) const ITEM_PACK: ObjectIdentifier = ours!("3.15");
pub(crate) const ANSWER_PACK: ObjectIdentifier = ours!("3.16");
pub(crate) const FILTER: ObjectIdentifier = ours!("3.17");
pub(crate) const FETCH: ObjectIdentifier = ours!("3.18");
pub(crate) const STANDING: ObjectIdentifier = ours!("3.19");
pub(crate) const PURPOSE_ANONYMOUS: ObjectIdentifier = ours!("4.1");
pub(crate) const PURPOSE_RA: ObjectIdentifier = ours!("4.2");

/// oqs-provider's identifier for classic uov-Is, for keys and signatures alike.
pub(crate) const UOV_IS: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.9999.9.1.1");
/// From draft-connolly-cfrg-xwing-kem.
pub(crate) const X_WING: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.6.1.4.1.62253.25722");

/// From SEC 2.
pub(crate) const SECP256K1: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.132.0.10");

/// What the identifier of every message type starts with.
pub(crate) fn message_arc() -> &'static [u8] {
    let bytes = const { &REQUEST }.as_bytes();
    &bytes[..bytes.len() - 1]
}

pub(super) fn name(oid: ObjectIdentifier) -> Option<&'static str> {
    const NAMES: &[(ObjectIdentifier, &str)] = &[
        (MI, "id-mi"),
        (MI_WITH_SHA256, "id-mi-with-sha256"),
        (LATTICE_44, "id-lattice-44"),
        (WIDE_ML_DSA_44, "id-wide-ml-dsa-44"),
        (P256_MLKEM, "id-p256-mlkem"),
        (PERMISSIONS, "id-ce-permissions"),
        (REQUEST, "id-request"),
        (ITEM, "id-item"),
        (REPLY, "id-reply"),
        (DENIAL, "id-denial"),
        (DELIVERY, "id-delivery"),
        (BATCH_HEADER, "id-batchHeader"),
        (AUTHORITY, "id-authority"),
        (APPLICATION, "id-application"),
        (TRACE, "id-trace"),
        (REVOCATION, "id-revocation"),
        (SEALED_DATA, "id-sealedData"),
        (PENDING_REQUEST, "id-pendingRequest"),
        (SEALED_DELIVERY, "id-sealedDelivery"),
        (BAN_LIST, "id-banList"),
        (ITEM_PACK, "id-itemPack"),
        (ANSWER_PACK, "id-answerPack"),
        (FILTER, "id-filter"),
        (FETCH, "id-fetch"),
        (STANDING, "id-standing"),
        (PURPOSE_ANONYMOUS, "id-kp-anonymous"),
        (PURPOSE_RA, "id-kp-registrationAuthority"),
        (UOV_IS, "id-uov-is"),
        (X_WING, "id-XWing"),
        (SECP256K1, "secp256k1"),
    ];
    let known = NAMES.iter().find(|(known, _)| *known == oid).map(|&(_, name)| name);
    known.or_else(|| const_oid::db::DB.by_oid(&oid))
}
