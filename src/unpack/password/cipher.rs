//! The ciphers of the password schemes, for decrypting only.

use aws_lc_rs::aead;
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, InnerIvInit, KeyInit, StreamCipher};

use crate::algebra::Secret;

/// A cipher, with the number of bytes in its key. All but GCM and RC4 are in CBC mode.
#[derive(Clone, Copy)]
pub(super) enum Cipher {
    Aes(usize),
    Des(usize),
    AesGcm(usize),
    /// `bits` is its effective strength, which may be below that of the key.
    Rc2 {
        key_len: usize,
        bits: usize,
    },
    Rc4(usize),
}

/// Decrypts in place, and gives the length without the padding.
fn in_cbc<C: BlockCipherDecrypt>(cipher: C, iv: &[u8], buffer: &mut [u8]) -> Option<usize> {
    let mode = cbc::Decryptor::inner_iv_slice_init(cipher, iv).ok()?;
    mode.decrypt_padded::<Pkcs7>(buffer).ok().map(<[u8]>::len)
}

/// Decrypts in place, and gives the length without the tag.
fn in_gcm(key: &[u8], nonce: &[u8], buffer: &mut [u8]) -> Option<usize> {
    let algorithm = match key.len() {
        16 => &aead::AES_128_GCM,
        24 => &aead::AES_192_GCM,
        _ => &aead::AES_256_GCM,
    };
    let key = aead::LessSafeKey::new(aead::UnboundKey::new(algorithm, key).ok()?);
    let nonce = aead::Nonce::try_assume_unique_for_key(nonce).ok()?;
    Some(key.open_in_place(nonce, aead::Aad::empty(), buffer).ok()?.len())
}

impl Cipher {
    /// RC2 at the full strength of its key.
    pub(super) fn rc2(key_len: usize) -> Self {
        Self::Rc2 { key_len, bits: 8 * key_len }
    }

    pub(super) fn key_len(self) -> usize {
        match self {
            Self::Aes(length) | Self::AesGcm(length) | Self::Des(length) | Self::Rc4(length) => {
                length
            }
            Self::Rc2 { key_len, .. } => key_len,
        }
    }

    pub(super) fn iv_len(self) -> usize {
        match self {
            Self::Aes(_) => 16,
            Self::AesGcm(_) => 12,
            Self::Des(_) | Self::Rc2 { .. } => 8,
            Self::Rc4(_) => 0,
        }
    }

    /// Decrypts with the start of `key`. `None` if the padding or the tag is wrong.
    pub(super) fn decrypt(self, key: &[u8], iv: &[u8], ciphertext: &[u8]) -> Option<Secret> {
        let key = &key[..self.key_len()];
        let mut buffer = Secret::from(ciphertext.to_vec());
        let length = match self {
            Self::Aes(16) => in_cbc(aes::Aes128::new_from_slice(key).ok()?, iv, &mut buffer),
            Self::Aes(24) => in_cbc(aes::Aes192::new_from_slice(key).ok()?, iv, &mut buffer),
            Self::Aes(_) => in_cbc(aes::Aes256::new_from_slice(key).ok()?, iv, &mut buffer),
            Self::Des(8) => in_cbc(des::Des::new_from_slice(key).ok()?, iv, &mut buffer),
            Self::Des(16) => in_cbc(des::TdesEde2::new_from_slice(key).ok()?, iv, &mut buffer),
            Self::Des(_) => in_cbc(des::TdesEde3::new_from_slice(key).ok()?, iv, &mut buffer),
            Self::AesGcm(_) => in_gcm(key, iv, &mut buffer),
            Self::Rc2 { bits, .. } => {
                in_cbc(rc2::Rc2::new_with_eff_key_len(key, bits), iv, &mut buffer)
            }
            Self::Rc4(_) => {
                rc4::Rc4::new_from_slice(key).ok()?.apply_keystream(&mut buffer);
                Some(buffer.len())
            }
        };
        Some(buffer[..length?].to_vec().into())
    }
}
