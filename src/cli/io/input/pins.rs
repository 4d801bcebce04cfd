//! Keeps a PIN on the command line out of every message.
//!
//! It is taken out before the arguments are parsed, so an option that mistakes a `pkcs11:` URI for
//! something else never has it.

use std::ffi::OsString;
use std::sync::{Mutex, PoisonError};

use zeroize::Zeroizing;

/// The ends of the arguments that had a PIN.
static HIDDEN: Mutex<Vec<Zeroizing<String>>> = Mutex::new(Vec::new());

fn placeholder(index: usize) -> String {
    format!("(hidden{})", index + 1)
}

/// Where a PIN starts. In a URI, misspelt attributes count too.
fn pin_start(argument: &str) -> Option<usize> {
    let lower = argument.to_ascii_lowercase();
    let names: &[&str] = if lower.contains("pkcs11:") {
        &["pin-value", "pin_value", "pinvalue", "pin="]
    } else {
        &["pin-value="]
    };
    names.iter().filter_map(|name| Some(lower.find(name)? + name.len())).min()
}

/// `argument`, with a placeholder for any PIN and all that follows it.
pub fn hide(argument: OsString) -> OsString {
    let text = argument.to_string_lossy();
    let Some(start) = pin_start(&text) else { return argument };
    let mut hidden = HIDDEN.lock().unwrap_or_else(PoisonError::into_inner);
    hidden.push(text[start..].to_owned().into());
    format!("{}{}", &text[..start], placeholder(hidden.len() - 1)).into()
}

/// An argument as it was typed.
pub(super) fn restore(argument: &str) -> Zeroizing<String> {
    let hidden = HIDDEN.lock().unwrap_or_else(PoisonError::into_inner);
    for (index, end) in hidden.iter().enumerate() {
        if let Some(start) = argument.strip_suffix(&placeholder(index)) {
            return [start, end].concat().into();
        }
    }
    argument.to_owned().into()
}
