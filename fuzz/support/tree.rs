//! Changing one value inside DER and mending the lengths around it.
//!
//! libFuzzer's own changes rarely add or remove a byte and get past the outermost length.

use anoncert::der::{AnyRef, Decode, Encode, Reader, SliceReader};
use libfuzzer_sys::fuzzer_mutate;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::der::tlv;

const CONSTRUCTED: u8 = 0x20;
const INTEGER: u8 = 0x02;
const OCTET_STRING: u8 = 0x04;
/// How many bytes one change may add to a value.
const GROWTH: usize = 64;
/// Deeper values are changed as plain bytes.
const DEPTH: usize = 24;

/// A tag, and either the values inside or plain bytes.
#[derive(Clone)]
struct Node {
    tag: u8,
    children: Vec<Node>,
    bytes: Vec<u8>,
}

/// The values that fill `bytes`, if they are DER.
fn parse(bytes: &[u8], depth: usize) -> Option<Vec<Node>> {
    let mut reader = SliceReader::new(bytes).ok()?;
    let mut nodes = Vec::new();
    while !reader.is_finished() {
        let value = AnyRef::decode(&mut reader).ok()?;
        let tag = value.to_der().ok()?[0];
        // An extension's value and a store's content are DER inside an OCTET STRING.
        let may_nest = tag & CONSTRUCTED != 0 || tag == OCTET_STRING;
        let children =
            if may_nest && depth < DEPTH { parse(value.value(), depth + 1) } else { None };
        nodes.push(match children {
            Some(children) => Node { tag, children, bytes: Vec::new() },
            None => Node { tag, children: Vec::new(), bytes: value.value().to_vec() },
        });
    }
    Some(nodes)
}

fn encode(nodes: &[Node]) -> Vec<u8> {
    let mut encoded = Vec::new();
    for node in nodes {
        encoded.extend(tlv(node.tag, &[encode(&node.children), node.bytes.clone()].concat()));
    }
    encoded
}

fn count(nodes: &[Node]) -> usize {
    nodes.iter().map(|node| 1 + count(&node.children)).sum()
}

/// Drops, repeats, moves, retags or alters the value that is `skip` values into a walk of the tree.
fn change(nodes: &mut Vec<Node>, mut skip: usize, rng: &mut StdRng) {
    let mut index = 0;
    while skip > count(&nodes[index].children) {
        skip -= 1 + count(&nodes[index].children);
        index += 1;
    }
    if skip > 0 {
        return change(&mut nodes[index].children, skip - 1, rng);
    }
    let other = rng.random_range(0..nodes.len());
    match rng.random_range(0..10) {
        0 => drop(nodes.remove(index)),
        1 => nodes.insert(other, nodes[index].clone()),
        2 => nodes.swap(index, other),
        3 => nodes[index].tag = rng.random(),
        _ => {
            let node = &mut nodes[index];
            let mut bytes = [encode(&node.children), node.bytes.clone()].concat();
            let size = bytes.len();
            bytes.resize(size + GROWTH, 0);
            let new_size = fuzzer_mutate(&mut bytes, size, size + GROWTH);
            bytes.truncate(new_size);
            *node = Node { tag: node.tag, children: Vec::new(), bytes };
        }
    }
}

/// Changes `data[..size]` in place and gives its new size. One change in three is libFuzzer's own.
pub fn mutate(data: &mut [u8], size: usize, max_size: usize, seed: u32) -> usize {
    let mut rng = StdRng::seed_from_u64(seed.into());
    if size > 0
        && rng.random_ratio(2, 3)
        && let Some(mut nodes) = parse(&data[..size], 0)
    {
        let skip = rng.random_range(0..count(&nodes));
        change(&mut nodes, skip, &mut rng);
        let changed = encode(&nodes);
        if changed.len() <= max_size {
            data[..changed.len()].copy_from_slice(&changed);
            return changed.len();
        }
    }
    fuzzer_mutate(data, size, max_size)
}

/// Whether `input` is DER with an INTEGER of three or four bytes.
///
/// As a count of iterations, that can be within the library's limits and take seconds.
pub fn has_costly_count(input: &[u8]) -> bool {
    fn search(nodes: &[Node]) -> bool {
        let is_costly = |node: &Node| node.tag == INTEGER && (3..=4).contains(&node.bytes.len());
        nodes.iter().any(|node| is_costly(node) || search(&node.children))
    }
    parse(input, 0).is_some_and(|nodes| search(&nodes))
}
