//! Arithmetic in GF(2)\[x\] modulo a polynomial g of degree below 256.

use super::gf2::Vector;
use super::kernel::{Backend, Montgomery};

/// The ring GF(2)\[x\]/g, which is the paper's field R when g is irreducible.
pub(crate) struct Field {
    degree: usize,
    montgomery: Montgomery,
    /// R² mod g, for Montgomery's R: the factor that brings a value into his form.
    r_squared: Vector,
}

impl Field {
    /// `None` unless `modulus` is irreducible and of degree 2 or more.
    pub(crate) fn new(modulus: Vector) -> Option<Self> {
        let degree = modulus.degree().filter(|&degree| degree >= 2 && modulus.bit(0))?;
        let montgomery = Montgomery::new(modulus);
        let r_squared = (0..2 * montgomery.bits())
            .fold(Vector::unit(0), |power, _| remainder(power.shifted(1), modulus));
        let ring = Self { degree, montgomery, r_squared };
        ring.is_field(modulus).then_some(ring)
    }

    /// Rabin's test: x^(2^n) = x, and x^(2^d) − x is prime to g for each proper divisor d of n.
    fn is_field(&self, modulus: Vector) -> bool {
        let x = Vector::unit(1);
        let mut power = x;
        for d in 1..self.degree {
            power = self.product(power, power);
            if self.degree.is_multiple_of(d) && gcd(modulus, power ^ x) != Vector::unit(0) {
                return false;
            }
        }
        self.product(power, power) == x
    }

    pub(crate) fn product(&self, a: Vector, b: Vector) -> Vector {
        let backend = Backend::current();
        let scaled = self.montgomery.product(backend, a, self.r_squared);
        self.montgomery.product(backend, scaled, b)
    }

    pub(crate) fn power(&self, base: Vector, exponent: Vector) -> Vector {
        let backend = Backend::current();
        let scaled = self.montgomery.product(backend, base, self.r_squared);
        self.montgomery.power(backend, scaled, exponent)
    }
}

fn remainder(mut dividend: Vector, divisor: Vector) -> Vector {
    while let Some(excess) =
        dividend.degree().zip(divisor.degree()).and_then(|(a, b)| a.checked_sub(b))
    {
        dividend ^= divisor.shifted(excess);
    }
    dividend
}

fn gcd(mut a: Vector, mut b: Vector) -> Vector {
    while b != Vector::ZERO {
        (a, b) = (b, remainder(a, b));
    }
    a
}

#[cfg(test)]
mod tests {
    use super::*;

    fn polynomial(bits: u64) -> Vector {
        Vector([bits, 0, 0, 0])
    }

    #[test]
    fn counts_of_irreducible_polynomials_follow_gauss() {
        for (degree, count) in [(3, 2), (4, 3), (5, 6), (6, 9), (8, 30), (9, 56), (10, 99)] {
            let all = (1u64 << degree)..(2 << degree);
            assert_eq!(all.filter_map(|g| Field::new(polynomial(g))).count(), count);
        }
    }

    #[test]
    fn equations_13_and_15_of_the_paper_hold() {
        let field = Field::new(polynomial(0b100101)).unwrap();
        assert_eq!(field.power(polynomial(0b10001), polynomial(17)), polynomial(0b11111));
        assert_eq!(field.power(polynomial(0b11111), polynomial(11)), polynomial(0b10001));
    }
}
