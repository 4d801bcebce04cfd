//! The passwords of a run: from `--password-file`, or typed on the terminal.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anoncert::store::{self, Password};
use anoncert::{Error, limits};
use anyhow::{Context, Result, ensure};
use zeroize::Zeroizing;

use super::console::name;
use super::input;

const MOST_TYPED: usize = 3;

struct Passwords {
    /// Read when a password is first needed.
    files: Vec<PathBuf>,
    /// Those of the files, in order, or those typed so far.
    known: Vec<Password>,
}

fn passwords() -> MutexGuard<'static, Passwords> {
    static ALL: Mutex<Passwords> = Mutex::new(Passwords { files: Vec::new(), known: Vec::new() });
    ALL.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn take_from(files: Vec<PathBuf>) {
    passwords().files = files;
}

pub fn is_given() -> bool {
    !passwords().files.is_empty()
}

/// The first line of a password file.
pub fn from_file(path: &Path) -> Result<Password> {
    let password = first_line(&input::read(path)?);
    ensure!(
        password.len() <= limits::FIELD_BYTES,
        "{}: over the limit of {} bytes in a password; check that it is the right file",
        name(path),
        limits::FIELD_BYTES
    );
    Ok(password)
}

fn from_files() -> Result<Vec<Password>> {
    let Passwords { files, known } = &mut *passwords();
    for file in &files[known.len()..] {
        known.push(from_file(file)?);
    }
    Ok(known.clone())
}

fn ask(prompt: &str) -> Result<Option<Password>> {
    if !std::io::stdin().is_terminal() {
        return Ok(None);
    }
    let typed = rpassword::prompt_password(prompt)?;
    Ok(Some(typed.into_bytes().into()))
}

/// The password of the first `--password-file`.
pub fn first_given() -> Result<Option<Password>> {
    if is_given() { Ok(from_files()?.into_iter().next()) } else { Ok(None) }
}

/// The PIN for the token that `place` names. Tokens lock, so no typed password is tried as one.
pub fn pin(place: &Path) -> Result<Option<Password>> {
    if is_given() { first_given() } else { ask(&format!("PIN for {}: ", name(place))) }
}

/// The next password to try on `path`, after so many wrong ones.
pub fn next(path: &Path, failures: usize) -> Result<Option<Password>> {
    if is_given() {
        let given = from_files()?;
        // `echo secret > file` leaves a space on Windows.
        let padded =
            given.iter().filter(|password| password.trim_ascii_end().len() < password.len());
        let trimmed = padded.map(|password| password.trim_ascii_end().to_vec().into());
        return Ok(given.iter().cloned().chain(trimmed).nth(failures));
    }
    let known = &mut passwords().known;
    if failures == known.len() && failures <= MOST_TYPED {
        known.extend(ask(&format!("Password for {}: ", name(path)))?);
    }
    Ok(known.get(failures).cloned())
}

/// Calls `open` with each password until one is right.
pub fn try_with<T>(path: &Path, open: impl Fn(&[u8]) -> anoncert::Result<T>) -> Result<T> {
    let mut tried = Vec::new();
    while let Some(password) = next(path, tried.len())? {
        match open(&password) {
            Err(Error::WrongPassword) => tried.push(password),
            opened => return Ok(opened?),
        }
    }
    match &tried[..] {
        [] => Err(store::Error::NoPassword(path.into()).into()),
        [only] if only.is_empty() => Err(Error::WrongPassword).context("the password is empty"),
        _ => Err(Error::WrongPassword.into()),
    }
}

/// The password to encrypt with: that of the last file, or one typed twice.
pub fn new() -> Result<Password> {
    if let Some(last) = from_files()?.pop() {
        return Ok(last);
    }
    typed_twice()
}

/// A new password from the terminal, typed twice against slips.
pub fn typed_twice() -> Result<Password> {
    let first = ask("New password: ")?
        .context("--encrypt needs a password; give it with --password-file")?;
    ensure!(
        ask("The same again: ")?.as_ref() == Some(&first),
        "the two passwords differ; try again"
    );
    Ok(first)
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
