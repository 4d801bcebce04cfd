//! Bounds on input and work. Each sits well above real use. They may rise, and never fall.

/// Bytes in one input of the loader. Batch files are read a message at a time and have no bound.
pub const INPUT_BYTES: usize = 64 << 20;
/// Blocks in one input: certificates, CRLs, keys and others together.
pub const BLOCKS: usize = 100_000;
/// Encodings around PEM or DER, such as base64 inside a URL.
pub const ENCODING_LAYERS: usize = 4;
/// Levels of ASN.1 nesting.
pub const NESTING: usize = 48;
/// Bytes in one name, or in all the extensions of one certificate.
pub const FIELD_BYTES: usize = 512 << 10;
/// Members of one list in a certificate, such as its alternative names.
pub const LIST_MEMBERS: usize = 16_384;
/// Entries in one CRL.
pub const CRL_ENTRIES: usize = 2_000_000;
/// Certificates in one path, the trust anchor included.
pub const PATH_LENGTH: usize = 32;
/// Steps in verifying one certificate. Trying an issuer is a step, and large certificates,
/// CRLs and sets of constraints count for more.
pub const PATH_STEPS: usize = 1_000;
/// Bytes of names in one set of certificates or CRLs that are matched by RFC 4518. Later ones are
/// matched byte for byte. A byte outside ASCII counts for more.
pub const INDEXED_NAME_BYTES: usize = 8 << 20;
/// Certificates that one request can ask for.
pub const REQUEST_CERTIFICATES: usize = 20_000;
/// Unexpired certificates that one device can have asked a stored authority for, in all its requests.
pub const DEVICE_CERTIFICATES: usize = 100_000;
/// PBKDF2 iterations for an encrypted key.
pub const KDF_ITERATIONS: usize = 10_000_000;
/// Hash operations to open the PKCS#12 stores in one input, their keys apart. GnuTLS spends
/// 1,200,000 on each certificate.
pub const STORE_WORK: usize = 16_000_000;
/// Bytes in one PKCS#12 store.
pub const STORE_BYTES: usize = 16 << 20;
/// Bytes of scrypt work (128·N·r·p) for an encrypted key.
pub const KDF_BYTES: usize = 128 << 20;
/// Bytes in a serial number. RFC 5280 allows 20.
pub const SERIAL_BYTES: usize = 4 << 10;
/// Bytes of OpenSSL's trust settings for one certificate.
pub const TRUST_SETTINGS_BYTES: usize = 16 << 10;
/// Names of one distribution point, or of one CRL's scope.
pub const POINT_NAMES: usize = 256;
/// Steps that the certificates of one file may take together, beyond what each needs for one path.
pub const SHARED_STEPS: usize = 1_500;
/// Bytes in an object identifier.
pub const OID_BYTES: usize = 8 << 10;
/// Bytes in one key or seed, encrypted or not. The largest, of `mi-255`, has about one MiB.
pub const KEY_BYTES: usize = 4 << 20;
/// Keys in one input among which one is looked for, and copies of one key or certificate.
pub const KEYS: usize = 100;
/// Encrypted keys in one input that a password is tried on.
pub const ENCRYPTED_KEYS: usize = 16;
/// Items in one pack.
pub const PACK_ITEMS: usize = 256;
/// Bytes in one pack of items.
pub const PACK_BYTES: usize = 4 << 20;
/// Bytes in one pack of answers.
pub const ANSWER_PACK_BYTES: usize = 16 << 20;
