//! PKCS#11 URIs, RFC 7512.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use zeroize::Zeroizing;

use crate::{Error, Result, escape};

const SCHEME: &str = "pkcs11:";
const PATH: [&str; 13] = [
    "token",
    "manufacturer",
    "serial",
    "model",
    "slot-id",
    "slot-description",
    "slot-manufacturer",
    "object",
    "id",
    "type",
    "library-manufacturer",
    "library-description",
    "library-version",
];
const QUERY: [&str; 3] = ["module-path", "module-name", "pin-source"];

/// Names a key in a token: `pkcs11:token=Fleet;object=ca?module-path=/usr/lib/softhsm/libsofthsm2.so`.
///
/// Without a module it uses p11-kit's proxy. It prints without any `pin-value`, and without
/// vendors' attributes, which are ignored.
#[derive(Clone)]
pub struct Uri {
    attributes: Vec<(&'static str, Vec<u8>)>,
    pin: Option<Zeroizing<Vec<u8>>>,
}

/// The name that we know an attribute by, which is also read in capitals and in its draft's spelling.
fn known_name(name: &str) -> Option<&'static str> {
    match name.trim().to_ascii_lowercase().as_str() {
        "pin-value" => Some("pin-value"),
        "object-type" | "objecttype" => Some("type"),
        "pinfile" => Some("pin-source"),
        name => PATH.into_iter().chain(QUERY).find(|known| *known == name),
    }
}

/// Splits a path or a query at its own `separator`.
///
/// The other part's separators are data here, unless a known attribute follows: tools mix them up.
fn attributes(part: &str, separator: char) -> Vec<&str> {
    let mut found = Vec::new();
    let mut start = 0;
    for (position, mark) in part.match_indices([';', '&', '?']) {
        let next = part[position + 1..].split_once('=');
        if mark.starts_with(separator) || next.is_some_and(|(name, _)| known_name(name).is_some()) {
            found.push(&part[start..position]);
            start = position + 1;
        }
    }
    found.push(&part[start..]);
    found.retain(|attribute| !attribute.is_empty());
    found
}

fn without_prefix<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// The path in a `file:` URI for this machine (RFC 8089), or `text` itself.
fn file_path(text: &str) -> PathBuf {
    let on_localhost =
        without_prefix(text, "file://localhost").filter(|path| path.starts_with('/'));
    let path = on_localhost.or(without_prefix(text, "file://")).or(without_prefix(text, "file:"));
    path.unwrap_or(text).into()
}

impl Uri {
    /// Whether `text` starts with `pkcs11:`, in capitals or not, and so is meant as such a URI.
    pub fn has_scheme(text: &str) -> bool {
        without_prefix(text.trim_start(), SCHEME).is_some()
    }

    /// The same URI, with paths that hold in any working directory.
    ///
    /// A module's bare file name stays, since the system looks for that among its libraries.
    #[cfg(feature = "store")]
    pub(crate) fn with_absolute_paths(&self) -> std::io::Result<Self> {
        let mut uri = self.clone();
        for (name, value) in &mut uri.attributes {
            let is_path = *name == "pin-source" || *name == "module-path" && value.contains(&b'/');
            let path = file_path(&String::from_utf8_lossy(value));
            if is_path && path.is_relative() {
                *value = std::path::absolute(path)?.into_os_string().into_encoded_bytes();
            }
        }
        Ok(uri)
    }

    /// Whether it leaves the library's version open, or gives this one. `3` stands for 3.0.
    pub(super) fn allows_version(&self, major: u8, minor: u8) -> bool {
        let Some(version) = self.text("library-version") else { return true };
        let (own_major, own_minor) = version.split_once('.').unwrap_or((&version, "0"));
        own_major.parse() == Ok(major) && own_minor.parse() == Ok(minor)
    }

    pub(super) fn get(&self, name: &str) -> Option<&[u8]> {
        self.attributes.iter().find(|(own, _)| *own == name).map(|(_, value)| &value[..])
    }

    fn text(&self, name: &str) -> Option<String> {
        self.get(name).map(|value| String::from_utf8_lossy(value).into_owned())
    }

    /// Whether it leaves `name` open, or gives it this value.
    pub(super) fn allows(&self, name: &str, value: &str) -> bool {
        self.get(name).is_none_or(|wanted| wanted == value.as_bytes())
    }

    /// The files that the module may be.
    pub(super) fn modules(&self) -> Vec<PathBuf> {
        let files = |name: &str| [format!("lib{name}.so"), format!("{name}.so"), name.into()];
        match (self.text("module-path").as_deref().map(file_path), self.text("module-name")) {
            (Some(path), Some(name)) if path.is_dir() => {
                files(&name).map(|file| path.join(file)).into()
            }
            (Some(path), _) => vec![path],
            (None, Some(name)) => files(&name).map(PathBuf::from).into(),
            (None, None) => vec!["p11-kit-proxy.so".into(), "libp11-kit.so.0".into()],
        }
    }

    /// Its `pin-value`.
    pub fn pin(&self) -> Option<&[u8]> {
        self.pin.as_deref().map(Vec::as_slice)
    }

    /// The file that its `pin-source` names.
    pub fn pin_file(&self) -> Option<PathBuf> {
        self.text("pin-source").as_deref().map(file_path)
    }
}

impl FromStr for Uri {
    type Err = Error;

    /// The text may hold a PIN, so no error repeats a value.
    fn from_str(text: &str) -> Result<Self> {
        let invalid = |cause: String| {
            Error::invalid(
                "PKCS#11 URI",
                format!("{cause}; write it like pkcs11:token=Fleet;object=ca?module-path=FILE"),
            )
        };
        let rest = without_prefix(text.trim(), SCHEME)
            .ok_or_else(|| invalid("it has another scheme".into()))?;
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let in_path = attributes(path, ';');
        let in_query = attributes(query, '&');
        let mut uri = Self { attributes: Vec::new(), pin: None };
        for (index, attribute) in in_path.iter().chain(&in_query).enumerate() {
            let (name, value) = attribute
                .split_once('=')
                .ok_or_else(|| invalid("an attribute has no value".into()))?;
            let value: Vec<u8> = percent_decode_str(value).collect();
            // In the path, any other unknown name is more likely a slip, which would widen the search.
            let is_vendors =
                index >= in_path.len() || name.starts_with("x-") || name.starts_with("vendor");
            match known_name(name) {
                Some("pin-value") => uri.pin = Some(value.into()),
                Some(name) if uri.get(name).is_none() => uri.attributes.push((name, value)),
                Some(name) => return Err(invalid(format!("the attribute {name} is there twice"))),
                None if is_vendors => {}
                // It may be the rest of a PIN that has a separator in it.
                None if uri.pin.is_some() => {
                    return Err(invalid("an attribute after the PIN is unknown".into()));
                }
                None => return Err(invalid(format!("the attribute {} is unknown", escape(name)))),
            }
        }
        if uri.allows("type", "private") {
            Ok(uri)
        } else {
            Err(invalid("its type is not private".into()))
        }
    }
}

impl fmt::Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const ESCAPED: &percent_encoding::AsciiSet =
            &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
        const ESCAPED_IN_QUERY: &percent_encoding::AsciiSet = &ESCAPED.remove(b'/');
        let part = |names: &[&str], escaped, separator| {
            let own = self.attributes.iter().filter(|(name, _)| names.contains(name));
            own.map(|(name, value)| format!("{name}={}", percent_encode(value, escaped)))
                .collect::<Vec<_>>()
                .join(separator)
        };
        let query = part(&QUERY, ESCAPED_IN_QUERY, "&");
        write!(
            f,
            "pkcs11:{}{}{query}",
            part(&PATH, ESCAPED, ";"),
            if query.is_empty() { "" } else { "?" }
        )
    }
}

impl fmt::Debug for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uri_prints_without_its_pin_and_no_error_has_it() {
        let uri: Uri =
            "pkcs11:token=Fleet%20CA;pin-value=12%334;id=%01?module-path=/a.so".parse().unwrap();
        assert_eq!(uri.to_string(), "pkcs11:token=Fleet%20CA;id=%01?module-path=/a.so");
        assert_eq!((uri.pin(), uri.get("id")), (Some(&b"1234"[..]), Some(&[1][..])));
        for bad in [
            "pkcs11:pin=1234",
            "pkcs11:1234",
            "pkcs11:type=cert?pin-value=1234",
            "pkcs11:id=1234;id=1234",
            "pkcs11:pin-value=0;1234=5",
        ] {
            assert!(!bad.parse::<Uri>().unwrap_err().to_string().contains("1234"), "{bad}");
        }
    }

    #[test]
    fn each_part_has_its_own_separator_and_vendors_attributes_are_ignored() {
        for (text, printed) in [
            ("PKCS11:token=R&D;Object=ca", "pkcs11:token=R%26D;object=ca"),
            ("pkcs11:?module-path=/a?b;c.so", "pkcs11:?module-path=/a%3Fb%3Bc.so"),
            ("pkcs11:id=1;x-slot=2?vendor=3&vendor=4", "pkcs11:id=1"),
            (
                "pkcs11:library-version=2.6;object-type=private",
                "pkcs11:library-version=2.6;type=private",
            ),
            ("pkcs11:token=a&pin-value=1;module-name=b", "pkcs11:token=a?module-name=b"),
        ] {
            assert_eq!(text.parse::<Uri>().unwrap().to_string(), printed);
        }
        for source in ["/pin", "file:/pin", "file:///pin", "FILE://localhost/pin"] {
            let uri: Uri = format!("pkcs11:?pin-source={source}").parse().unwrap();
            assert_eq!(uri.pin_file(), Some("/pin".into()));
        }
    }
}
