//! Any file: PEM, base64, hex, escapes, UTF-16, PKCS#7, and the ASN.1 tree.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for block in anoncert::load::blocks(input).unwrap_or_default() {
        let text = block.tree().unwrap_or_else(|error| error.to_string());
        assert!(text.lines().all(|line| anoncert::escape(line) == line));
    }
});
anoncert_fuzz::mutate_as_der!();
