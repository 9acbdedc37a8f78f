//! Signal sets and their bit labels.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::{FormatError, apsk};

/// Points closer than this, at unit mean energy, are alike to a ring or a symmetry.
const SAME_POINT: f32 = 1e-3;
/// Points closer than this are a mistake. S2X's 256APSK has some that are 1.4e-4 apart.
const COINCIDENT: f32 = 1e-5;

/// A signal set at unit mean energy. Point `i` carries the bits of `i`, most significant first.
///
/// ```
/// use phaserx::modem::Constellation;
///
/// let qam = Constellation::named("16qam").unwrap();
/// assert_eq!(qam.bits_per_symbol(), 4);
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Constellation {
    points: Vec<Complex32>,
    scale: f32,
    min_distance: f32,
    symmetry: usize,
    rings: Vec<(f32, f32)>,
}

impl Constellation {
    /// The most points that a constellation can have.
    pub(crate) const MAX_POINTS: usize = 256;

    /// The general names, with which [`names`](Self::names) begins.
    pub const NAMES: &[&str] = &["bpsk", "qpsk", "8psk", "16qam", "64qam", "16apsk", "32apsk"];

    /// A constellation from its points in label order, which are scaled to unit mean energy.
    pub fn new(points: &[Complex32]) -> Result<Self, FormatError> {
        let invalid = |reason: String| Err(FormatError::Constellation(reason));
        let count = points.len();
        if !count.is_power_of_two() || !(2..=Self::MAX_POINTS).contains(&count) {
            let most = Self::MAX_POINTS;
            return invalid(format!("{count} points is not a power of two from 2 to {most}"));
        }
        if let Some(label) = points.iter().position(|point| !point.is_finite()) {
            return invalid(format!("point {label} is not finite"));
        }
        let energy: f64 = points.iter().map(|p| f64::from(p.re).hypot(p.im.into()).powi(2)).sum();
        let scale = (count as f64 / energy).sqrt() as f32;
        if !scale.is_normal() {
            return invalid("the points cannot be scaled to unit energy".into());
        }
        let constellation = Self::measured(points.iter().map(|p| p * scale).collect(), scale);
        if constellation.min_distance < COINCIDENT {
            return invalid("two points coincide".into());
        }
        Ok(constellation)
    }

    /// Every name that [`named`](Self::named) knows: [`NAMES`](Self::NAMES), then the APSK MODCODs
    /// of DVB-S2 and S2X, such as `64apsk-32/45-l`.
    pub fn names() -> impl Iterator<Item = &'static str> {
        Self::NAMES.iter().copied().chain(apsk::names())
    }

    /// One of the [`names`](Self::names), in any case and with or without hyphens.
    ///
    /// PSK and APSK have DVB-S2's labels, and plain APSK its radii for rate 3/4. QAM is Gray-coded,
    /// with the first half of the bits on the real axis.
    pub fn named(name: &str) -> Option<Self> {
        let plain = |name: &str| name.to_ascii_lowercase().replace('-', "");
        Some(match plain(name).as_str() {
            "bpsk" => Self::psk(0.0, &[0, 1]),
            "qpsk" => Self::psk(0.125, &[0, 2, 3, 1]),
            "8psk" => Self::psk(0.0, &[1, 0, 4, 6, 2, 3, 7, 5]),
            "16qam" => Self::square(4),
            "64qam" => Self::square(8),
            "16apsk" => Self::named("16apsk-3/4")?,
            "32apsk" => Self::named("32apsk-3/4")?,
            name => {
                let points = apsk::points(|known| plain(known) == name)?;
                let points = points.iter().map(|p| Complex32::new(p.re as f32, p.im as f32));
                Self::measured(points.collect(), 1.0)
            }
        })
    }

    /// PSK from the first point's angle in cycles, and the labels by rising angle.
    fn psk(first: f32, labels: &[usize]) -> Self {
        let mut points = vec![Complex32::ZERO; labels.len()];
        for (place, &label) in labels.iter().enumerate() {
            points[label] = Complex32::cis(TAU * (first + place as f32 / labels.len() as f32));
        }
        Self::at_unit_energy(points)
    }

    fn square(side: usize) -> Self {
        let gray = |place: usize| place ^ (place >> 1);
        let amplitude = |place: usize| (side - 1) as f32 - 2.0 * place as f32;
        let mut points = vec![Complex32::ZERO; side * side];
        for (column, row) in (0..side * side).map(|i| (i / side, i % side)) {
            points[gray(column) * side + gray(row)] =
                Complex32::new(amplitude(column), amplitude(row));
        }
        Self::at_unit_energy(points)
    }

    fn at_unit_energy(points: Vec<Complex32>) -> Self {
        let energy = points.iter().map(Complex32::norm_sqr).sum::<f32>() / points.len() as f32;
        Self::measured(points.iter().map(|point| point / energy.sqrt()).collect(), 1.0)
    }

    fn measured(points: Vec<Complex32>, scale: f32) -> Self {
        let pairs = (0..points.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        let nearest =
            pairs.map(|(i, j)| (points[i] - points[j]).norm_sqr()).fold(f32::MAX, f32::min);
        let survives = |order: &usize| {
            let phasor = Complex32::cis(TAU / *order as f32);
            let is_point = |p: Complex32| points.iter().any(|q| (p - q).l1_norm() < SAME_POINT);
            points.iter().all(|point| is_point(point * phasor))
        };
        let symmetry = [2, 4, 8, 16, 32].into_iter().take_while(survives).last().unwrap_or(1);
        let mut radii: Vec<f32> = points.iter().map(|point| point.norm()).collect();
        radii.sort_by(f32::total_cmp);
        let rings = radii.chunk_by(|inner, outer| outer - inner < SAME_POINT);
        let rings = rings.map(|ring| (ring[0], ring.len() as f32 / radii.len() as f32)).collect();
        Self { points, scale, min_distance: nearest.sqrt(), symmetry, rings }
    }

    /// The points in label order, at unit mean energy.
    pub fn points(&self) -> &[Complex32] {
        &self.points
    }

    /// The bits that a symbol carries.
    pub fn bits_per_symbol(&self) -> usize {
        self.points.len().ilog2() as usize
    }

    /// Whether it has so many points that visiting them all would cost more than decoding does, and
    /// that its data says little about the phase.
    pub(crate) fn is_dense(&self) -> bool {
        self.points.len() >= 64
    }

    /// What the caller's points were multiplied by; their pilots need the same.
    pub(crate) fn scale(&self) -> f32 {
        self.scale
    }

    /// The distance between the two closest points.
    pub(crate) fn min_distance(&self) -> f32 {
        self.min_distance
    }

    /// The radius of the outermost point.
    pub(crate) fn peak(&self) -> f32 {
        self.rings[self.rings.len() - 1].0
    }

    /// Each radius, rising, with the share of the points that have it.
    pub(crate) fn rings(&self) -> &[(f32, f32)] {
        &self.rings
    }

    /// The largest power of two `n`, up to 32, for which `1/n` of a cycle maps the set onto itself.
    pub(crate) fn symmetry(&self) -> usize {
        self.symmetry
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn named_sets_have_unit_energy_and_their_symmetry() {
        for (name, symmetry) in Constellation::NAMES.iter().zip([2, 4, 8, 4, 4, 4, 4]) {
            let set = Constellation::named(name).unwrap();
            let energy: f32 = set.points().iter().map(Complex32::norm_sqr).sum();
            assert!((energy / set.points().len() as f32 - 1.0).abs() < 1e-5, "{name}");
            assert_eq!(set.symmetry(), symmetry, "{name}");
        }
    }

    #[test]
    fn every_name_gives_points_that_a_caller_could_have_given() {
        for name in Constellation::names() {
            let set = Constellation::named(&name.to_uppercase()).unwrap();
            let scale = Constellation::new(set.points()).unwrap().scale();
            assert!((scale - 1.0).abs() < 1e-4, "{name}: {scale}");
        }
        let symmetry = |name| Constellation::named(name).unwrap().symmetry();
        assert_eq!(["8apsk-5/9-l", "256apsk-2/3-l", "256apsk-3/4"].map(symmetry), [2, 2, 32]);
    }

    #[test]
    fn nearest_neighbours_of_psk_and_qam_differ_in_one_bit() {
        for name in ["qpsk", "8PSK", "16-QAM", "64qam"] {
            let set = Constellation::named(name).unwrap();
            for (i, a) in set.points().iter().enumerate() {
                for (j, b) in set.points().iter().enumerate().take(i) {
                    let neighbours = (a - b).norm() < 1.01 * set.min_distance();
                    assert!(!neighbours || (i ^ j).is_power_of_two(), "{name}: {i} and {j}");
                }
            }
        }
    }

    #[test]
    fn bad_points_are_refused_with_the_cause() {
        let refusal = |values: &[f32]| {
            let points: Vec<_> = values.iter().map(|&re| Complex32::new(re, 0.0)).collect();
            Constellation::new(&points).unwrap_err().to_string()
        };
        assert!(refusal(&[1.0, 2.0, 3.0]).contains("power of two"));
        assert!(refusal(&[1.0, f32::NAN]).contains("point 1"));
        assert!(refusal(&[0.0, 0.0]).contains("scaled"));
        assert!(refusal(&[1.0, 1.0]).contains("coincide"));
    }
}
