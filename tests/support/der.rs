//! Building and taking apart DER by hand, for what the library would never write.

pub fn tlv(tag: u8, content: &[u8]) -> Vec<u8> {
    let length = content.len().to_be_bytes();
    let length = &length[length.iter().position(|&byte| byte != 0).unwrap_or(7)..];
    let header = if content.len() < 128 { vec![tag] } else { vec![tag, 0x80 | length.len() as u8] };
    [&header, length, content].concat()
}

pub fn sequence(fields: &[&[u8]]) -> Vec<u8> {
    tlv(0x30, &fields.concat())
}

pub fn bits(bytes: &[u8]) -> Vec<u8> {
    tlv(3, &[&[0], bytes].concat())
}

pub fn oid(dotted: &str) -> Vec<u8> {
    let arcs: Vec<u128> = dotted.split('.').map(|arc| arc.parse().unwrap()).collect();
    let encode = |arc: u128| {
        (0..=arc.max(1).ilog2() / 7)
            .rev()
            .map(move |digit| (arc >> (7 * digit)) as u8 & 0x7f | u8::from(digit > 0) << 7)
    };
    tlv(
        6,
        &[arcs[0] * 40 + arcs[1]]
            .iter()
            .chain(&arcs[2..])
            .flat_map(|&arc| encode(arc))
            .collect::<Vec<_>>(),
    )
}

/// The lengths of the first value's header and of the whole of it.
fn measure(der: &[u8]) -> (usize, usize) {
    let extra = if der[1] < 128 { 0 } else { usize::from(der[1] & 0x7f) };
    let length = if extra == 0 {
        der[1].into()
    } else {
        der[2..2 + extra].iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
    };
    (2 + extra, 2 + extra + length)
}

pub fn content(der: &[u8]) -> &[u8] {
    let (header, total) = measure(der);
    &der[header..total]
}

/// Values laid end to end.
pub fn split(mut bytes: &[u8]) -> Vec<Vec<u8>> {
    std::iter::from_fn(|| {
        (!bytes.is_empty()).then(|| bytes.split_off(..measure(bytes).1).unwrap().to_vec())
    })
    .collect()
}

/// The value reached by taking these children in turn.
pub fn at(der: &[u8], path: &[usize]) -> Vec<u8> {
    path.iter().fold(der.to_vec(), |value, &index| split(content(&value)).swap_remove(index))
}

/// `der` with the value at `path` replaced, and the lengths around it mended.
pub fn with(der: &[u8], path: &[usize], value: &[u8]) -> Vec<u8> {
    let Some((&index, rest)) = path.split_first() else { return value.to_vec() };
    let mut children = split(content(der));
    children[index] = with(&children[index], rest, value);
    tlv(der[0], &children.concat())
}
