//! The older ways from a password to a key. No released crate has them.

use sha2::Digest;
use sha2::digest::common::BlockSizeUser;

use crate::algebra::Secret;

/// What RFC 7292 §B.3 derives.
#[derive(Clone, Copy)]
pub(in crate::unpack) enum Material {
    Key = 1,
    Iv = 2,
    Mac = 3,
}

fn iterated<D: Digest>(parts: &[&[u8]], iterations: u32) -> Secret {
    let first = parts.iter().fold(D::new(), D::chain_update).finalize();
    (1..iterations).fold(first, |hash, _| D::digest(hash)).to_vec().into()
}

/// RFC 8018 §5.1.
pub(super) fn pbkdf1<D: Digest>(password: &[u8], salt: &[u8], iterations: u32) -> Secret {
    iterated::<D>(&[password, salt], iterations)
}

/// OpenSSL's `EVP_BytesToKey` with MD5 and one iteration, for up to 32 bytes.
pub(super) fn pem_key(password: &[u8], salt: &[u8]) -> Secret {
    let first = iterated::<md5::Md5>(&[password, salt], 1);
    [&*first, &*iterated::<md5::Md5>(&[&first, password, salt], 1)].concat().into()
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

/// RFC 7292 §B.2.
pub(in crate::unpack) fn pkcs12<D: Digest + BlockSizeUser>(
    material: Material,
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    length: usize,
) -> Secret {
    let block = D::block_size();
    let filled = |bytes: &[u8]| {
        Secret::from(
            bytes
                .iter()
                .copied()
                .cycle()
                .take(bytes.len().next_multiple_of(block))
                .collect::<Vec<_>>(),
        )
    };
    let mut input = Secret::from([&*filled(salt), &*filled(password)].concat());
    let mut derived = Secret::zeroed(length);
    for part in derived.chunks_mut(<D as Digest>::output_size()) {
        let hash = iterated::<D>(&[&vec![material as u8; block], &input], iterations);
        part.copy_from_slice(&hash[..part.len()]);
        let addend = filled(&hash);
        for number in input.chunks_mut(block) {
            let mut carry = 1;
            for (byte, added) in number.iter_mut().zip(addend.iter()).rev() {
                carry += u16::from(*byte) + u16::from(*added);
                *byte = carry as u8;
                carry >>= 8;
            }
        }
    }
    derived
}
