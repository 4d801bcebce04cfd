//! The hashes that password schemes name.

use crate::Oid;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::unpack) enum Hash {
    Md5,
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
    Sha512_224,
    Sha512_256,
}

impl Hash {
    /// The hash that `oid` names, by itself or as an HMAC.
    pub(in crate::unpack) fn named(oid: &Oid) -> Option<Self> {
        Some(match oid.short()?.to_string().as_str() {
            "1.2.840.113549.2.5" | "1.2.840.113549.2.6" | "1.3.6.1.5.5.8.1.1" => Self::Md5,
            "1.3.14.3.2.26" | "1.2.840.113549.2.7" | "1.3.6.1.5.5.8.1.2" => Self::Sha1,
            "2.16.840.1.101.3.4.2.4" | "1.2.840.113549.2.8" => Self::Sha224,
            "2.16.840.1.101.3.4.2.1" | "1.2.840.113549.2.9" => Self::Sha256,
            "2.16.840.1.101.3.4.2.2" | "1.2.840.113549.2.10" => Self::Sha384,
            "2.16.840.1.101.3.4.2.3" | "1.2.840.113549.2.11" => Self::Sha512,
            "2.16.840.1.101.3.4.2.5" | "1.2.840.113549.2.12" => Self::Sha512_224,
            "2.16.840.1.101.3.4.2.6" | "1.2.840.113549.2.13" => Self::Sha512_256,
            _ => return None,
        })
    }

    /// How many hash operations one use counts for. Processors have no instructions for SHA-512.
    pub(in crate::unpack) fn cost(self) -> usize {
        match self {
            Self::Md5 | Self::Sha1 | Self::Sha224 | Self::Sha256 => 1,
            Self::Sha384 | Self::Sha512 | Self::Sha512_224 | Self::Sha512_256 => 3,
        }
    }

    pub(in crate::unpack) fn output_len(self) -> usize {
        with_hash!(self, H, <H as sha2::Digest>::output_size())
    }
}

/// Runs `$action` with `$name` as the type of a [`Hash`].
macro_rules! with_hash {
    ($hash:expr, $name:ident, $action:expr) => {
        with_hash!($hash, $name, $action;
            Md5 md5, Sha1 sha1, Sha224 sha2, Sha256 sha2, Sha384 sha2, Sha512 sha2,
            Sha512_224 sha2, Sha512_256 sha2)
    };
    ($hash:expr, $name:ident, $action:expr; $($variant:ident $library:ident),*) => {
        match $hash {
            $(Hash::$variant => {
                type $name = $library::$variant;
                $action
            })*
        }
    };
}

pub(in crate::unpack) use with_hash;
