//! Reading files through the library's loader, with the file's name in every error.

pub mod keys;
pub mod pins;
pub mod statuses;

use std::cell::RefCell;
use std::io::Stdin;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anoncert::load::{self, Block, Kind, Load};
use anoncert::store::file::{self, Contents};
use anoncert::store::{self, Incoming, Opened};
use anoncert::{Certificate, Error, PrivateKey, PublicKey, limits};
use anyhow::{Context, Result, bail, ensure};
use zeroize::Zeroizing;

use super::console::name;
use super::password;

/// Standard input, if that is what `path` stands for.
fn stdin(path: &Path) -> Result<Option<Stdin>> {
    static TAKEN: AtomicBool = AtomicBool::new(false);
    if path == "-" && TAKEN.swap(true, Ordering::Relaxed) {
        bail!("standard input can be read only once; give a file for the other -")
    }
    Ok((path == "-").then(std::io::stdin))
}

pub fn read_up_to(path: &Path, limit: usize) -> Result<Contents> {
    Ok(match stdin(path)? {
        Some(stdin) => file::read_from(name(path).as_ref(), stdin, None, limit)?,
        None => {
            let (file, size) = file::open(path)?;
            file::read_from(path, file, size, limit)?
        }
    })
}

pub fn open(path: &Path) -> Result<Opened> {
    Ok(match stdin(path)? {
        Some(stdin) => Opened::from_reader(name(path).as_ref(), stdin)?,
        None => Opened::open(path)?,
    })
}

pub fn incoming(path: &Path) -> Result<Incoming> {
    Ok(match stdin(path)? {
        Some(stdin) => Incoming::from_reader(name(path), stdin)?,
        None => Incoming::open(path)?,
    })
}

/// `paths`, with each directory replaced by the files in it.
pub fn files_in(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() {
            files.extend(file::list(path)?.into_iter().filter(|file| !file.is_dir()));
        } else {
            files.push(path.clone());
        }
    }
    Ok(files)
}

/// The same, where an empty directory would pass for success.
pub fn some_files_in(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let files = files_in(paths)?;
    ensure!(!files.is_empty(), "{}: this directory has no files; check the path", name(&paths[0]));
    Ok(files)
}

/// Names `path` in an error that is about its message, and not about other files or the records.
pub fn about<T>(path: &Path, result: store::Result<T>) -> Result<T> {
    match result {
        Err(store::Error::Protocol(error)) => Err(error).context(name(path)),
        other => Ok(other?),
    }
}

pub fn read(path: &Path) -> Result<Contents> {
    read_up_to(path, limits::INPUT_BYTES)
}

/// Reads with `load`, after opening what needs a password. Each key and store may have its own.
fn decode<T>(path: &Path, bytes: &[u8], load: fn(&[u8]) -> anoncert::Result<T>) -> Result<T> {
    let opened: Zeroizing<Vec<u8>> = match load(bytes) {
        Err(Error::WrongKind {
            found: Kind::Pkcs12 | Kind::EncryptedPrivateKey,
            expected: Kind::PrivateKey,
            ..
        }) => {
            let keys = keys::all(path, bytes)?;
            let encoded: Vec<_> = keys.iter().map(PrivateKey::to_der).collect();
            encoded.iter().map(|der| &der[..]).collect::<Vec<_>>().concat().into()
        }
        Err(Error::WrongKind { found: Kind::Pkcs12, expected, .. }) => {
            let members = unlocked(path, bytes)?;
            let wanted = members.iter().filter(|member| member.kind() == expected);
            let encoded = wanted.map(Block::der).collect::<anoncert::Result<Vec<_>>>()?;
            if encoded.is_empty() {
                let cause =
                    format!("this store opens, but {expected} is not in it; check the file");
                return Err(Error::Unreadable(cause).into());
            }
            encoded.concat().into()
        }
        loaded => return Ok(loaded?),
    };
    Ok(load(&opened)?)
}

pub fn one<T: Load>(path: &Path) -> Result<T> {
    decode(path, &read(path)?, T::load).with_context(|| name(path))
}

pub fn all_in<T: Load>(path: &Path, bytes: &[u8]) -> Result<Vec<T>> {
    decode(path, bytes, T::load_all)
}

/// All of this type in a file, or in the files of a directory.
pub fn all<T: Load>(path: &Path) -> Result<Vec<T>> {
    all_by(path, T::load_all)
}

/// All that `load` finds in a file, or in the files of a directory.
fn all_by<T>(path: &Path, load: fn(&[u8]) -> anoncert::Result<Vec<T>>) -> Result<Vec<T>> {
    if !path.is_dir() {
        return decode(path, &read(path)?, load).with_context(|| name(path));
    }
    let mut found = Vec::new();
    let mut total = 0;
    for file in file::list(path)?.iter().filter(|file| file.is_file()) {
        let bytes = read(file)?;
        total += bytes.len();
        ensure!(
            total <= limits::INPUT_BYTES,
            "{}: over the limit of {} MiB for one bundle; name the files",
            name(path),
            limits::INPUT_BYTES >> 20
        );
        match load(&bytes) {
            Ok(more) => found.extend(more),
            Err(Error::WrongKind { .. }) => {}
            Err(_) if is_unrelated(&bytes) => {}
            Err(error) => return Err(error).context(name(file)),
        }
    }
    ensure!(
        !found.is_empty(),
        "{}: no file in this directory holds what is wanted; check the path",
        name(path)
    );
    Ok(found)
}

/// Such as a README beside certificates. A damaged certificate is not.
fn is_unrelated(bytes: &[u8]) -> bool {
    match load::blocks(bytes) {
        Ok(blocks) => blocks.iter().all(|block| block.kind() == Kind::Unknown),
        Err(error) => matches!(error, Error::Unreadable(_)),
    }
}

/// The lowest of a file's certificates, which is an enrolment chain's own.
pub fn leaf(path: &Path) -> Result<Certificate> {
    leaf_of(path, &all(path)?)
}

/// The [`leaf`] of a file that is read already.
pub fn leaf_of(path: &Path, certificates: &[Certificate]) -> Result<Certificate> {
    let mut lowest = load::lowest(certificates);
    // A root that came along without the CA below it is not the one meant.
    if lowest.iter().any(|one| !one.is_ca()) {
        lowest.retain(|one| !one.is_ca());
    }
    match lowest[..] {
        [own] => Ok(own.clone()),
        _ => bail!(
            "{}: this is not one chain; give a file with only the certificate that is meant",
            name(path)
        ),
    }
}

pub fn all_of<T: Load>(paths: &[PathBuf]) -> Result<Vec<T>> {
    let mut found = Vec::new();
    for path in paths {
        found.extend(all(path)?);
    }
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

/// A private key if there is one, else a public key, else the key of the lowest certificate.
pub fn any_key(path: &Path) -> Result<AnyKey> {
    any_key_in(path, &read(path)?)
}

/// The key that [`any_key`] would find in a file that is read already.
pub fn any_key_in(path: &Path, bytes: &[u8]) -> Result<AnyKey> {
    let kinds = |blocks: &[Block]| blocks.iter().map(Block::kind).collect::<Vec<_>>();
    let find = || -> Result<AnyKey> {
        let kinds = kinds(&unlocked(path, bytes)?);
        Ok(if kinds.contains(&Kind::PrivateKey) || kinds.contains(&Kind::EncryptedPrivateKey) {
            AnyKey::Private(decode(path, bytes, PrivateKey::load)?)
        } else if kinds.contains(&Kind::Certificate) && !kinds.contains(&Kind::PublicKey) {
            let certificates = all_in(path, bytes)?;
            let own = load::lowest(&certificates).first().copied().unwrap_or(&certificates[0]);
            AnyKey::Public(own.public_key()?.clone())
        } else {
            AnyKey::Public(PublicKey::load(bytes)?)
        })
    };
    find().with_context(|| name(path))
}

/// The objects in a file, with each PKCS#12 store replaced by its members.
pub fn unlocked(path: &Path, bytes: &[u8]) -> Result<Vec<Block>> {
    match load::open_stores(load::blocks(bytes)?, b"") {
        Err(Error::WrongPassword) => {}
        opened => return Ok(opened?),
    }
    // The newest comes first, and the others stay for the parts that they did open.
    let tried = RefCell::new(Vec::new());
    password::try_with(path, |password| {
        let mut tried = tried.borrow_mut();
        tried.insert(0, Zeroizing::new(password.to_vec()));
        let passwords: Vec<&[u8]> = tried.iter().map(|password| &password[..]).collect();
        load::open_stores_with_any(load::blocks(bytes)?, &passwords)
    })
}
