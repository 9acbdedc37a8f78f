//! The fields GF(2^16) and GF(2^14) of the BCH codes, by tables of logarithms.

/// GF(2^m), its elements written as polynomials in a primitive element α.
pub(super) struct Field {
    powers: Vec<u16>,
    logs: Vec<u16>,
}

impl Field {
    /// `polynomial` is primitive, with the coefficient of x^i in bit i.
    pub(super) fn new(polynomial: u32) -> Self {
        let size = 1 << polynomial.ilog2();
        let times_alpha = |&x: &u32| Some(if 2 * x < size { 2 * x } else { (2 * x) ^ polynomial });
        let powers = std::iter::successors(Some(1), times_alpha).take(size as usize - 1);
        let powers: Vec<u16> = powers.map(|x| x as u16).collect();
        let mut logs = vec![0; size as usize];
        for (log, &power) in powers.iter().enumerate() {
            logs[usize::from(power)] = log as u16;
        }
        Self { powers, logs }
    }

    /// The number of elements other than zero.
    pub(super) fn order(&self) -> usize {
        self.powers.len()
    }

    /// α to the power `exponent`.
    pub(super) fn power(&self, exponent: usize) -> u16 {
        // The search for roots keeps its exponents reduced, and must not pay for a division.
        self.powers.get(exponent).copied().unwrap_or_else(|| self.powers[exponent % self.order()])
    }

    /// The logarithm of `x`, which is not zero.
    pub(super) fn log(&self, x: u16) -> usize {
        self.logs[usize::from(x)].into()
    }

    pub(super) fn multiply(&self, a: u16, b: u16) -> u16 {
        if a == 0 || b == 0 { 0 } else { self.power(self.log(a) + self.log(b)) }
    }

    /// `a / b`, where `b` is not zero.
    pub(super) fn divide(&self, a: u16, b: u16) -> u16 {
        if a == 0 { 0 } else { self.power(self.log(a) + self.order() - self.log(b)) }
    }
}
