//! Every kernel that this processor has, the portable one included, against the definitions.

use super::*;
use crate::algebra::gf2::Vector;
use crate::algebra::gf16::Row;
use crate::algebra::seeded;

fn random<T: bytemuck::Pod>(count: usize, seed: u64) -> Vec<T> {
    let mut values = vec![T::zeroed(); count];
    seeded(seed)(bytemuck::cast_slice_mut(&mut values));
    values
}

fn mixed(mixer: &Mixer, input: &[Strip]) -> Vec<Strip> {
    let mut output = random(mixer.size(), 0);
    mixer.apply(&mut input.to_vec(), &mut output);
    output
}

/// Σ factor(c) · input\[c\], one term at a time.
fn plain_sum(input: &[Strip], factor: impl Fn(usize) -> u8) -> Strip {
    let mut sum = Row::ZERO;
    for (column, strip) in input.iter().enumerate() {
        sum.add_multiple(&Row(strip.0).multiples(), factor(column));
    }
    Strip(sum.0)
}

#[test]
fn gf2_mixers_multiply() {
    for (n, depth) in
        [(6, 8), (64, 64), (66, 72), (128, 8), (128, 40), (128, 128), (190, 192), (256, 256)]
    {
        let matrix = Matrix::draw_invertible(n, &mut seeded(1));
        let input = random(depth, 2);
        let expected: Vec<_> =
            matrix.rows().iter().map(|row| plain_sum(&input, |c| row.bit(c).into())).collect();
        for backend in Backend::all() {
            assert_eq!(
                mixed(&Mixer::gf2(backend, &matrix), &input)[..n],
                expected,
                "{backend:?}, n = {n}"
            );
        }
    }
}

#[test]
fn gf16_mixers_multiply() {
    for (rows, columns, depth) in [(8, 8, 8), (64, 160, 160), (160, 160, 24), (160, 160, 160)] {
        let elements = random::<u8>(rows * columns, 3);
        let element = |row: usize, column: usize| elements[row * columns + column] & 15;
        let input = random(depth, 4);
        let expected: Vec<_> =
            (0..rows).map(|row| plain_sum(&input, |c| element(row, c))).collect();
        for backend in Backend::all() {
            assert_eq!(
                mixed(&Mixer::gf16(backend, rows, columns, element), &input),
                expected,
                "{backend:?}"
            );
        }
    }
}

#[test]
fn gf16_dot_products_agree() {
    let elements: Vec<u8> = random::<u8>(160, 5).iter().map(|byte| byte & 15).collect();
    let strips = random::<Strip>(160, 6);
    let entries: Vec<[u8; 32]> = strips.iter().map(|strip| strip.cells()[0]).collect();
    for (first, count) in [(0, 0), (0, 160), (3, 1), (96, 64), (17, 79)] {
        let expected = plain_sum(&strips[..count], |c| elements[first + c]).cells()[0];
        for backend in Backend::all() {
            assert_eq!(
                Factors::new(backend, &elements).dot(first, &entries[..count]),
                expected,
                "{backend:?}"
            );
        }
    }
}

#[test]
fn entries_are_mapped() {
    fn check<const L: usize>(n: usize, count: usize) {
        let matrix = Matrix::draw_invertible(n, &mut seeded(7));
        let entries = random::<u8>(count * L, 8).as_chunks::<L>().0.to_vec();
        for backend in Backend::all() {
            let mut images = entries.clone();
            map_entries(backend, &matrix, &mut images);
            for (entry, image) in entries.iter().zip(&images) {
                assert_eq!(
                    matrix.apply(Vector::from_bytes(entry)),
                    Vector::from_bytes(image),
                    "{backend:?}"
                );
            }
        }
    }
    for count in [1, 31, 64, 200] {
        check::<16>(5, count);
        check::<16>(127, count);
        check::<32>(129, count);
        check::<32>(256, count);
    }
}

#[test]
fn montgomery_products_and_powers_agree() {
    let mut source = seeded(9);
    for n in [3, 63, 64, 65, 127, 128, 129, 255] {
        let mut modulus = Vector::draw(n, &mut source) ^ Vector::unit(n);
        modulus.0[0] |= 1;
        let ring = Montgomery::new(modulus);
        let [a, b] = [(); 2].map(|()| Vector::draw(n, &mut source));
        let results: Vec<_> = Backend::all()
            .iter()
            .map(|&backend| (ring.product(backend, a, b), ring.power(backend, a, b)))
            .collect();
        assert!(results.iter().all(|result| *result == results[0]), "n = {n}");

        let times_x = |v: Vector| if v.bit(n - 1) { v.shifted(1) ^ modulus } else { v.shifted(1) };
        let plain = (0..n)
            .rev()
            .fold(Vector::ZERO, |sum, i| times_x(sum) ^ if b.bit(i) { a } else { Vector::ZERO });
        assert_eq!((0..ring.bits()).fold(results[0].0, |v, _| times_x(v)), plain, "n = {n}");
    }
}
