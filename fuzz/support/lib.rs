//! What the fuzz targets share.

#[path = "../../tests/support/der.rs"]
pub mod der;
pub mod envelope;
pub mod parties;
pub mod tree;
pub mod wrap;

/// Fails if `text` could act on a terminal.
pub fn assert_printable(text: impl ToString) {
    let text = text.to_string();
    assert_eq!(anoncert::escape(&text), text);
}

/// Has libFuzzer change a target's inputs with [`tree::mutate`].
#[macro_export]
macro_rules! mutate_as_der {
    () => {
        libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
            $crate::tree::mutate(data, size, max_size, seed)
        });
    };
}
