//! Changing the password of a key, or of all the keys in a directory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::directory::{Directory, Job, Party, Turn};
use super::error::unusable;
use super::file::{self, Access, in_file};
use super::{Error, Host, Result};
use crate::keys::encrypted::{KeyDecryptor, KeyEncryptor};
use crate::load::{self, Kind, Load};
use crate::{EncryptedPrivateKey, PrivateKey};

/// Puts the key in a file, or every key in a directory, under `new`. `None` leaves them in the clear.
///
/// The present passwords come from the [host](Host::password). Each file is replaced whole, so after
/// a kill each key has its old password or the new one, and the same call finishes the job. Gives the
/// number of keys.
pub fn change_password(
    path: impl AsRef<Path>,
    new: Option<&[u8]>,
    host: Arc<dyn Host>,
) -> Result<u64> {
    let path = path.as_ref();
    let mut change = Change { host: &*host, encryptor: None, decryptors: Vec::new(), asked: 0 };
    if let Some(new) = new {
        change.encryptor = Some(KeyEncryptor::new(new, &mut rand::rng())?);
        // It opens the keys that a killed run has done.
        change.decryptors.push(KeyDecryptor::new(new));
    }
    if !path.is_dir() {
        change.file(path)?;
        return Ok(1);
    }
    let _locks = lock_if_a_party(path, &host)?;
    let files = key_files(path)?;
    if files.is_empty() {
        return Err(Error::directory(path, "holds no private key; check the path"));
    }
    for file in &files {
        change.file(file)?;
    }
    Ok(files.len() as u64)
}

/// Keeps other changes out of a directory, if it is a party's and not just a folder of keys.
fn lock_if_a_party(path: &Path, host: &Arc<dyn Host>) -> Result<Option<(Turn, Directory)>> {
    for party in Party::ALL {
        if path.join(party.own_file()).exists() {
            let directory = Directory::open(path, party, host)?;
            return Ok(Some((directory.turn(Job::Changing)?, directory)));
        }
    }
    Ok(None)
}

/// The files that hold a private key, in a directory and in its `keys`.
fn key_files(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = file::list(directory)?;
    if directory.join("keys").is_dir() {
        paths.extend(file::list(&directory.join("keys"))?);
    }
    let mut keys = Vec::new();
    for path in paths {
        let extension = path.extension().unwrap_or_default();
        if !path.is_file() || !["key", "pem", "der"].iter().any(|usual| extension == *usual) {
            continue;
        }
        let blocks = load::blocks(&file::read(&path)?).unwrap_or_default();
        // A damaged key must fail, and not be passed over.
        if extension == "key" || blocks.iter().any(|block| is_key(block.kind())) {
            keys.push(path);
        }
    }
    Ok(keys)
}

fn is_key(kind: Kind) -> bool {
    matches!(kind, Kind::PrivateKey | Kind::EncryptedPrivateKey)
}

/// One change of password, over one file or many.
struct Change<'a> {
    host: &'a dyn Host,
    /// For the new password, if there is one.
    encryptor: Option<KeyEncryptor>,
    /// One for each password so far, the one that worked last in front.
    decryptors: Vec<KeyDecryptor>,
    /// How many passwords the host has given.
    asked: usize,
}

impl Change<'_> {
    /// Writes one key anew, as DER if it was DER and otherwise as PEM.
    fn file(&mut self, path: &Path) -> Result<()> {
        let old = file::read(path)?;
        let blocks = load::blocks(&old).map_err(in_file(path))?;
        let key = match &blocks[..] {
            [only] if only.kind() == Kind::EncryptedPrivateKey => {
                self.decrypt(path, &EncryptedPrivateKey::load(&old).map_err(in_file(path))?)?
            }
            [only] if only.kind() != Kind::Pkcs12 => {
                PrivateKey::load(&old).map_err(in_file(path))?
            }
            _ => {
                let cause = "this is not just a key, and the rest would be lost; put the key in a file of its own";
                return Err(unusable(path, cause));
            }
        };
        let is_der = blocks[0].der().is_ok_and(|der| *der == *old);
        let rng = &mut rand::rng();
        // After a power cut the key is there either way, under one password or the other.
        let replace = true;
        let write =
            |bytes: &[u8]| file::write_output(path, bytes, Access::Secret, replace, self.host);
        match (&self.encryptor, is_der) {
            (Some(encryptor), true) => write(&encryptor.der(&key, rng)?),
            (Some(encryptor), false) => write(encryptor.pem(&key, rng)?.as_bytes()),
            (None, true) => write(&key.to_der()),
            (None, false) => write(key.to_pem().as_bytes()),
        }
    }

    /// Tries the passwords so far, and then asks the host for more.
    fn decrypt(&mut self, path: &Path, key: &EncryptedPrivateKey) -> Result<PrivateKey> {
        let mut next = 0;
        loop {
            if next == self.decryptors.len() {
                match self.host.password(path, self.asked)? {
                    Some(password) => self.decryptors.push(KeyDecryptor::new(&password)),
                    None if self.asked == 0 => return Err(Error::NoPassword(path.into())),
                    None => return Err(in_file(path)(crate::Error::WrongPassword)),
                }
                self.asked += 1;
            }
            match self.decryptors[next].decrypt(key) {
                Err(crate::Error::WrongPassword) => next += 1,
                opened => {
                    self.decryptors.swap(0, next);
                    return opened.map_err(in_file(path));
                }
            }
        }
    }
}
