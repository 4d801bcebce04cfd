//! The older ways from a password to a key. No released crate has them.

use sha2::Digest;
use sha2::digest::common::BlockSizeUser;

use crate::algebra::Secret;

/// What the function of PKCS#12 derives, with the number that RFC 7292 §B.3 gives it.
#[derive(Clone, Copy)]
pub(in crate::unpack) enum Material {
    Key = 1,
    Iv = 2,
    Mac = 3,
}

/// Hashes `parts`, and then that hash, so many times in all.
fn iterated<D: Digest>(parts: &[&[u8]], iterations: u32) -> Secret {
    let mut hasher = D::new();
    for part in parts {
        hasher.update(part);
    }
    let mut hash = hasher.finalize();
    for _ in 1..iterations {
        hash = D::digest(hash);
    }
    hash.to_vec().into()
}

/// PBKDF1, RFC 8018 §5.1.
pub(super) fn pbkdf1<D: Digest>(password: &[u8], salt: &[u8], iterations: u32) -> Secret {
    iterated::<D>(&[password, salt], iterations)
}

/// OpenSSL's `EVP_BytesToKey` with MD5 and one iteration, for up to 32 bytes.
pub(super) fn pem_key(password: &[u8], salt: &[u8]) -> Secret {
    let first = iterated::<md5::Md5>(&[password, salt], 1);
    let second = iterated::<md5::Md5>(&[&first, password, salt], 1);
    [&*first, &*second].concat().into()
}

/// The byte strings that tools have made of a password for RFC 7292 §B.1, the right one first.
pub(in crate::unpack) fn pkcs12_forms(password: &[u8]) -> Vec<Secret> {
    let terminated = |units: &mut dyn Iterator<Item = u16>| {
        let mut bytes = Vec::with_capacity(2 * password.len() + 2);
        bytes.extend(units.chain([0]).flat_map(u16::to_be_bytes));
        Secret::from(bytes)
    };
    let mut forms = Vec::new();
    if let Ok(text) = str::from_utf8(password) {
        forms.push(terminated(&mut text.encode_utf16()));
    }
    // Right for Latin-1, and what OpenSSL did to UTF-8 before 1.1.
    if !password.is_ascii() {
        forms.push(terminated(&mut password.iter().map(|&byte| byte.into())));
    }
    // Some tools write no password as no bytes, without the terminator.
    if password.is_empty() {
        forms.push(Secret::zeroed(0));
    }
    forms
}

/// The key derivation of PKCS#12, RFC 7292 §B.2. `password` is one of its [forms](pkcs12_forms).
pub(in crate::unpack) fn pkcs12<D: Digest + BlockSizeUser>(
    material: Material,
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    length: usize,
) -> Secret {
    let block = D::block_size();
    let diversifier = vec![material as u8; block];
    let mut input = Secret::from([&*filled(salt, block), &*filled(password, block)].concat());
    let mut derived = Secret::zeroed(length);
    for part in derived.chunks_mut(<D as Digest>::output_size()) {
        let hash = iterated::<D>(&[&diversifier, &input], iterations);
        part.copy_from_slice(&hash[..part.len()]);
        // Step 6C changes the input for the next part.
        let addend = filled(&hash, block);
        for number in input.chunks_mut(block) {
            add_and_increment(number, &addend);
        }
    }
    derived
}

/// `bytes`, repeated until they fill whole blocks.
fn filled(bytes: &[u8], block: usize) -> Secret {
    let length = bytes.len().next_multiple_of(block);
    bytes.iter().copied().cycle().take(length).collect::<Vec<_>>().into()
}

/// Adds `addend` and one to `number`. Both are big-endian, and the last carry is dropped.
fn add_and_increment(number: &mut [u8], addend: &[u8]) {
    let mut carry = 1;
    for (byte, added) in number.iter_mut().zip(addend).rev() {
        carry += u16::from(*byte) + u16::from(*added);
        *byte = carry as u8;
        carry >>= 8;
    }
}
