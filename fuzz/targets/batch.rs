//! The command's walk through a batch file.
#![no_main]

#[path = "../../src/cli/io/framing.rs"]
mod framing;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok((_, spans)) = framing::index(&mut std::io::Cursor::new(input)) {
        assert!(spans.iter().all(|span| span.start < span.end && span.end <= input.len() as u64));
        assert!(spans.is_sorted_by(|a, b| a.end <= b.start));
    }
});
