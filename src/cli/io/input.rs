//! Reading files through the library's loader, with the file's name in every error.

use std::fs::File;
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anoncert::load::{self, Kind, Load};
use anoncert::{Certificate, EncryptedPrivateKey, PrivateKey, PublicKey, limits};
use anyhow::{Context, Result, bail};
use zeroize::Zeroizing;

use super::console::name;

/// A file's bytes, wiped when dropped: any file may hold a key.
pub struct Contents(Vec<u8>);

impl std::ops::Deref for Contents {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Contents {
    fn drop(&mut self) {
        self.0.fill(0);
        zeroize::optimization_barrier(self.0.as_slice());
    }
}

pub fn unreadable(path: &Path) -> String {
    format!("cannot read {} (check the path and its permissions)", name(path))
}

/// The file or standard input, and its size if it is a regular file.
pub fn open(path: &Path) -> Result<(Box<dyn Read>, Option<u64>)> {
    static STDIN_TAKEN: AtomicBool = AtomicBool::new(false);
    if path != "-" {
        let file = File::open(path).with_context(|| unreadable(path))?;
        let size =
            file.metadata().ok().filter(std::fs::Metadata::is_file).map(|metadata| metadata.len());
        Ok((Box::new(file), size))
    } else if STDIN_TAKEN.swap(true, Ordering::Relaxed) {
        bail!("standard input can be read only once; give a file for the other -")
    } else {
        Ok((Box::new(std::io::stdin()), None))
    }
}

pub fn read_up_to(path: &Path, limit: usize) -> Result<Contents> {
    let (reader, size) = open(path)?;
    read_from(path, reader, size, limit)
}

pub fn read_from(
    path: &Path,
    reader: impl Read,
    size: Option<u64>,
    limit: usize,
) -> Result<Contents> {
    let mut contents = Contents(Vec::new());
    if size.is_none_or(|size| size <= limit as u64) {
        // Room for all of it at once: growing would leave copies unwiped. Untouched pages cost nothing.
        let room = size.map_or(limit.min(limits::INPUT_BYTES), |size| size as usize) + 1;
        contents.0.try_reserve_exact(room).with_context(|| unreadable(path))?;
        reader
            .take(limit as u64 + 1)
            .read_to_end(&mut contents.0)
            .with_context(|| unreadable(path))?;
        if contents.len() <= limit {
            return Ok(contents);
        }
    }
    bail!(
        "{}: over the limit of {} MiB for this input; split it, or check that it is the right file",
        name(path),
        limit >> 20
    )
}

pub fn read(path: &Path) -> Result<Contents> {
    read_up_to(path, limits::INPUT_BYTES)
}

pub fn one<T: Load>(path: &Path) -> Result<T> {
    T::load(&read(path)?).with_context(|| name(path))
}

pub fn all<T: Load>(path: &Path) -> Result<Vec<T>> {
    T::load_all(&read(path)?).with_context(|| name(path))
}

pub fn all_of<T: Load>(paths: &[PathBuf]) -> Result<Vec<T>> {
    let mut found = Vec::new();
    paths.iter().try_for_each(|path| all(path).map(|more| found.extend(more)))?;
    Ok(found)
}

/// Whichever key a file holds.
pub enum AnyKey {
    Private(PrivateKey),
    Public(PublicKey),
}

impl AnyKey {
    pub fn public(&self) -> &PublicKey {
        match self {
            Self::Private(key) => key.public_key(),
            Self::Public(key) => key,
        }
    }
}

#[derive(clap::Args, Default)]
pub struct Password {
    /// File whose first line is the password of an encrypted key [default: ask on the terminal]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
}

impl Password {
    pub fn private_key(&self, path: &Path) -> Result<PrivateKey> {
        let bytes = read(path)?;
        self.private_key_in(path, &bytes, &kinds(&bytes)).with_context(|| name(path))
    }

    /// A private key if there is one, else a public key, else the key of the first certificate.
    pub fn any_key(&self, path: &Path) -> Result<AnyKey> {
        let bytes = read(path)?;
        let kinds = kinds(&bytes);
        let find = || -> Result<AnyKey> {
            Ok(if kinds.contains(&Kind::PrivateKey) || kinds.contains(&Kind::EncryptedPrivateKey) {
                AnyKey::Private(self.private_key_in(path, &bytes, &kinds)?)
            } else if kinds.contains(&Kind::Certificate) && !kinds.contains(&Kind::PublicKey) {
                AnyKey::Public(Certificate::load_all(&bytes)?[0].public_key()?.clone())
            } else {
                AnyKey::Public(PublicKey::load(&bytes)?)
            })
        };
        find().with_context(|| name(path))
    }

    fn private_key_in(&self, path: &Path, bytes: &[u8], kinds: &[Kind]) -> Result<PrivateKey> {
        if kinds.contains(&Kind::EncryptedPrivateKey) && !kinds.contains(&Kind::PrivateKey) {
            let (key, password) = (EncryptedPrivateKey::load(bytes)?, self.read(path)?);
            match key.decrypt(&password) {
                // `echo secret > file` leaves a space on Windows.
                Err(_) if password.ends_with(b" ") || password.ends_with(b"\t") => {
                    Ok(key.decrypt(password.trim_ascii_end())?)
                }
                Err(error) if password.is_empty() => Err(error).context("the password is empty"),
                decrypted => Ok(decrypted?),
            }
        } else {
            Ok(PrivateKey::load(bytes)?)
        }
    }

    fn read(&self, key: &Path) -> Result<Zeroizing<Vec<u8>>> {
        match &self.password_file {
            Some(file) => Ok(first_line(&read(file)?)),
            None if std::io::stdin().is_terminal() => {
                Ok(rpassword::prompt_password(format!("Password for {}: ", name(key)))?
                    .into_bytes()
                    .into())
            }
            None => bail!("this key is encrypted; give its password with --password-file"),
        }
    }
}

/// The error of an unreadable file is left for the decoding that follows.
fn kinds(bytes: &[u8]) -> Vec<Kind> {
    load::blocks(bytes).unwrap_or_default().iter().map(load::Block::kind).collect()
}

/// As UTF-8, also from a file that Windows saved with a byte-order mark.
fn first_line(bytes: &[u8]) -> Zeroizing<Vec<u8>> {
    let from_utf16 = |units: &[u8], unit: fn([u8; 2]) -> u16| {
        let units =
            Zeroizing::new(units.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>());
        String::from_utf16_lossy(&units).into_bytes()
    };
    let mut text = Zeroizing::new(match bytes {
        [0xff, 0xfe, units @ ..] => from_utf16(units, u16::from_le_bytes),
        [0xfe, 0xff, units @ ..] => from_utf16(units, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, text @ ..] | text => text.to_vec(),
    });
    let length = text.iter().take_while(|byte| !b"\r\n".contains(byte)).count();
    text.truncate(length);
    text
}
