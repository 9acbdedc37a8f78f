//! The APSK constellations of DVB-S2 and S2X, each named after its MODCOD.
//!
//! They are those of clause 5.4 in EN 302 307-1 and -2. A radius is relative to the innermost
//! ring's. Nearly all are their own mirror images in both axes, with one bit of the label for each
//! mirror, so that the first quadrant describes them.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

/// How a constellation is made. The radii are those of all rings but the innermost.
enum Recipe {
    /// 2+4+2APSK.
    Apsk8(f64, f64),
    /// DVB-S2's 4+12+16APSK, which has points on the axes.
    Apsk32(f64, f64),
    /// Rings of this many evenly spaced points each. The label is the ring's Gray code, the two
    /// mirrors, and the Gray code of the place in the quadrant.
    Gray(usize, &'static [f64]),
    Rings(&'static RingShape, &'static [f64]),
    List(&'static Listed),
}

#[rustfmt::skip]
static RECIPES: &[(&str, Recipe)] = { use Recipe::*; &[
    ("16apsk-2/3",          Rings(&APSK_4_12, &[3.15])),
    ("16apsk-3/4",          Rings(&APSK_4_12, &[2.85])),
    ("16apsk-4/5",          Rings(&APSK_4_12, &[2.75])),
    ("16apsk-5/6",          Rings(&APSK_4_12, &[2.7])),
    ("16apsk-8/9",          Rings(&APSK_4_12, &[2.6])),
    ("16apsk-9/10",         Rings(&APSK_4_12, &[2.57])),
    ("32apsk-3/4",          Apsk32(2.84, 5.27)),
    ("32apsk-4/5",          Apsk32(2.72, 4.87)),
    ("32apsk-5/6",          Apsk32(2.64, 4.64)),
    ("32apsk-8/9",          Apsk32(2.54, 4.33)),
    ("32apsk-9/10",         Apsk32(2.53, 4.3)),
    ("8apsk-5/9-l",         Apsk8(5.32, 6.8)),
    ("8apsk-26/45-l",       Apsk8(6.39, 8.0)),
    ("16apsk-1/2-l",        Gray(8, &[2.19])),
    ("16apsk-8/15-l",       Gray(8, &[2.19])),
    ("16apsk-5/9-l",        Gray(8, &[2.19])),
    ("16apsk-26/45",        Rings(&APSK_4_12, &[3.7])),
    ("16apsk-3/5",          Rings(&APSK_4_12, &[3.7])),
    ("16apsk-3/5-l",        List(&APSK16_18_30)),
    ("16apsk-28/45",        Rings(&APSK_4_12, &[3.5])),
    ("16apsk-23/36",        Rings(&APSK_4_12, &[3.1])),
    ("16apsk-2/3-l",        List(&APSK16_20_30)),
    ("16apsk-25/36",        Rings(&APSK_4_12, &[3.1])),
    ("16apsk-13/18",        Rings(&APSK_4_12, &[2.85])),
    ("16apsk-7/9",          Rings(&APSK_4_12, &[3.6])),
    ("16apsk-77/90",        Rings(&APSK_4_12, &[3.2])),
    ("32apsk-2/3-l",        Rings(&APSK_4_12_16, &[2.85, 5.55])),
    ("32apsk-32/45",        Rings(&APSK_4_8_4_16, &[2.6, 2.99, 5.6])),
    ("32apsk-11/15",        Rings(&APSK_4_8_4_16, &[2.6, 2.86, 5.6])),
    ("32apsk-7/9",          Rings(&APSK_4_8_4_16, &[2.8, 3.08, 5.6])),
    ("64apsk-32/45-l",      Gray(16, &[1.88, 2.72, 3.95])),
    ("64apsk-11/15",        Rings(&APSK_4_12_20_28, &[2.4, 4.3, 7.0])),
    ("64apsk-7/9",          Rings(&APSK_8_16_20_20, &[2.2, 3.6, 5.2])),
    ("64apsk-4/5",          Rings(&APSK_8_16_20_20, &[2.2, 3.6, 5.2])),
    ("64apsk-5/6",          Rings(&APSK_8_16_20_20, &[2.2, 3.5, 5.0])),
    ("128apsk-3/4",         Rings(&APSK_128, &[1.715, 2.118, 2.681, 2.75, 3.819])),
    ("128apsk-7/9",         Rings(&APSK_128, &[1.715, 2.118, 2.681, 2.75, 3.733])),
    ("256apsk-29/45-l",     Gray(32, &[1.791, 2.405, 2.98, 3.569, 4.235, 5.078, 6.536])),
    ("256apsk-2/3-l",       List(&APSK256_20_30)),
    ("256apsk-31/45-l",     Gray(32, &[1.791, 2.405, 2.98, 3.569, 4.235, 5.078, 6.536])),
    ("256apsk-32/45",       Gray(32, &[1.794, 2.409, 2.986, 3.579, 4.045, 4.6, 5.4])),
    ("256apsk-11/15-l",     List(&APSK256_22_30)),
    ("256apsk-3/4",         Gray(32, &[1.794, 2.409, 2.986, 3.579, 4.045, 4.5, 5.2])),
    ("16apsk-7/15-short",   Rings(&APSK_4_12, &[3.32])),
    ("16apsk-8/15-short",   Rings(&APSK_4_12, &[3.5])),
    ("16apsk-26/45-short",  Rings(&APSK_4_12, &[3.7])),
    ("16apsk-3/5-short",    Rings(&APSK_4_12, &[3.7])),
    ("16apsk-32/45-short",  Rings(&APSK_4_12, &[2.85])),
    ("32apsk-2/3-short",    Rings(&APSK_4_12_16, &[2.84, 5.54])),
    ("32apsk-32/45-short",  Rings(&APSK_4_12_16, &[2.84, 5.26])),
]};

/// Rings whose radii depend on the code's rate.
struct RingShape {
    /// The bits of a label that negate the real part, and the imaginary part.
    mirrors: [usize; 2],
    /// The rings from the inside out.
    rings: &'static [Arc],
}

/// A ring's first quadrant: `n`, then each point's label and its angle in units of π/`n`.
type Arc = (u16, &'static [(usize, u16)]);

/// Points that the standard lists one by one, at unit mean energy.
struct Listed {
    /// The bits of a label that negate the real part, and the imaginary part.
    mirrors: [usize; 2],
    /// The first quadrant's points in units of 10⁻⁴, by rising label.
    quadrant: &'static [[u16; 2]],
}

/// 4+12APSK.
#[rustfmt::skip]
const APSK_4_12: RingShape = RingShape { mirrors: [2, 1], rings: &[
    (4, &[(12, 1)]),
    (12, &[(4, 1), (0, 3), (8, 5)]),
] };

/// 4+12+16rbAPSK, whose outer ring is half a step from DVB-S2's.
#[rustfmt::skip]
const APSK_4_12_16: RingShape = RingShape { mirrors: [2, 16], rings: &[
    (4, &[(15, 1)]),
    (12, &[(14, 1), (6, 3), (7, 5)]),
    (16, &[(11, 1), (10, 3), (2, 5), (3, 7)]),
] };

/// 4+8+4+16APSK.
#[rustfmt::skip]
const APSK_4_8_4_16: RingShape = RingShape { mirrors: [4, 2], rings: &[
    (4, &[(0, 1)]),
    (12, &[(8, 1), (16, 5)]),
    (4, &[(24, 1)]),
    (16, &[(9, 1), (25, 3), (17, 5), (1, 7)]),
] };

/// 4+12+20+28APSK.
#[rustfmt::skip]
const APSK_4_12_20_28: RingShape = RingShape { mirrors: [2, 1], rings: &[
    (4, &[(12, 1)]),
    (12, &[(28, 1), (60, 3), (44, 5)]),
    (20, &[(24, 1), (56, 3), (48, 5), (52, 7), (36, 9)]),
    (28, &[(8, 1), (40, 3), (32, 5), (0, 7), (16, 9), (20, 11), (4, 13)]),
] };

/// 8+16+20+20APSK.
#[rustfmt::skip]
const APSK_8_16_20_20: RingShape = RingShape { mirrors: [8, 32], rings: &[
    (8, &[(52, 1), (48, 3)]),
    (16, &[(54, 1), (50, 3), (34, 5), (32, 7)]),
    (20, &[(55, 1), (51, 3), (35, 5), (39, 7), (38, 9)]),
    (20, &[(53, 1), (49, 3), (33, 5), (37, 7), (36, 9)]),
] };

/// 128APSK: five rings of 16 points and one of 48, none of them evenly spaced.
#[rustfmt::skip]
const APSK_128: RingShape = RingShape { mirrors: [32, 64], rings: &[
    (5040, &[(0, 332), (8, 927), (24, 1593), (16, 2187)]),
    (5040, &[(4, 242), (12, 1017), (28, 1503), (20, 2278)]),
    (5040, &[(5, 414), (13, 845), (29, 1673), (21, 2106)]),
    (5040, &[(7, 427), (15, 834), (31, 1686), (23, 2094)]),
    (5040, &[(6, 133), (14, 1126), (30, 1393), (22, 2387)]),
    (5040, &[(2, 111), (3, 330), (1, 528), (9, 732), (11, 929), (10, 1149), (26, 1372),
             (27, 1590), (25, 1789), (17, 1993), (19, 2190), (18, 2408)]),
] };

/// 16APSK for LDPC code 18/30.
#[rustfmt::skip]
const APSK16_18_30: Listed = Listed { mirrors: [2, 4], quadrant: &[
    [ 4718,  2606], [ 2606,  4718], [12088,  4984], [ 4984, 12088],
] };

/// 16APSK for LDPC code 20/30.
#[rustfmt::skip]
const APSK16_20_30: Listed = Listed { mirrors: [2, 4], quadrant: &[
    [ 5061,  2474], [ 2474,  5061], [12007,  4909], [ 4909, 12007],
] };

/// 256APSK for LDPC code 20/30. Some of its points all but coincide.
#[rustfmt::skip]
const APSK256_20_30: Listed = Listed { mirrors: [16, 64], quadrant: &[
    [16350,  1593], [15776,  4735], [ 9430,  1100], [ 9069,  2829], [ 3237,   849], [ 3228,   867],
    [ 7502,  1138], [ 7325,  2088], [ 1658, 16747], [ 4907, 16084], [ 1088,  9530], [ 2464,  9270],
    [  872,  1390], [  871,  1392], [ 1091,  7656], [ 1699,  7537], [13225,  1320], [12742,  3922],
    [10854,  1139], [10441,  3296], [ 4582,  1123], [ 4545,  1251], [ 6473,  1138], [ 6339,  1702],
    [ 1322, 13631], [ 3929, 13102], [ 1124, 11327], [ 3160, 10913], [  928,  3970], [  937,  3973],
    [ 1054,  5979], [ 1230,  5949], [12901, 10495], [14625,  7740], [ 7273,  6160], [ 8177,  4841],
    [ 2844,  1296], [ 2853,  1309], [ 5902,  4857], [ 6355,  4185], [10646, 12876], [ 7949, 14772],
    [ 5707,  7662], [ 4490,  8461], [ 1053,  1494], [ 1052,  1495], [ 4294,  6363], [ 3744,  6744],
    [10382,  8623], [11794,  6376], [ 8504,  7217], [ 9638,  5407], [ 3734,  2560], [ 3799,  2517],
    [ 4968,  3947], [ 5231,  3644], [ 8555, 10542], [ 6363, 12064], [ 6961,  8850], [ 5229, 10037],
    [ 1938,  3621], [ 1909,  3627], [ 3224,  5236], [ 3016,  5347],
] };

/// 256APSK for LDPC code 22/30. Some of its points all but coincide.
#[rustfmt::skip]
const APSK256_22_30: Listed = Listed { mirrors: [2, 8], quadrant: &[
    [15977,  1526], [13187,  1269], [ 2574,   733], [ 4496,   807], [ 9269,   943], [11024,  1086],
    [ 7663,   867], [ 6115,   871], [12701, 10139], [10525,  8406], [ 2487,  1978], [ 3523,  2915],
    [ 7359,  6043], [ 8807,  7105], [ 6017,  5019], [ 4747,  3996], [15441,  4545], [12750,  3775],
    [ 2586,   752], [ 4435,  1065], [ 8925,  2771], [10649,  3219], [ 7362,  2279], [ 5936,  1699],
    [14352,  7452], [11866,  6182], [ 2523,  1944], [ 3695,  2695], [ 8273,  4493], [ 9911,  5243],
    [ 6708,  3859], [ 5197,  3331], [ 1646, 16329], [ 1379, 13595], [  736,   898], [  742,  5054],
    [  992,  9847], [ 1170, 11517], [  894,  8287], [  889,  6739], [10516, 12481], [ 8742, 10355],
    [  970,  2450], [ 1959,  4045], [ 6150,  7441], [ 7345,  8743], [ 4932,  6301], [ 3620,  5258],
    [ 4866, 15660], [ 4068, 13027], [  732,   899], [  877,  4997], [ 2927,  9409], [ 3446, 11023],
    [ 2350,  7945], [ 1670,  6529], [ 7867, 14356], [ 6561, 11927], [  947,  2451], [ 1865,  4121],
    [ 4677,  8579], [ 5537, 10081], [ 3893,  7143], [ 3110,  5686],
] };

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    RECIPES.iter().map(|entry| entry.0)
}

/// The points of the first name that `is_wanted`, in label order and at unit mean energy.
pub(super) fn points(is_wanted: impl Fn(&str) -> bool) -> Option<Vec<Complex64>> {
    let radii = |outer: &'static [f64]| [1.0].iter().chain(outer).copied();
    let points = match RECIPES.iter().find(|entry| is_wanted(entry.0))?.1 {
        Recipe::Apsk8(middle, outer) => apsk8(middle, outer),
        Recipe::Apsk32(middle, outer) => apsk32(middle, outer),
        Recipe::Gray(count, outer) => {
            let (gray, quarter) = (|place: usize| place ^ place >> 1, count / 4);
            let quadrant = radii(outer).enumerate().flat_map(|(ring, radius)| {
                (0..quarter).map(move |place| {
                    let angle = TAU * (place as f64 + 0.5) / count as f64;
                    (gray(ring) * count + gray(place), Complex64::from_polar(radius, angle))
                })
            });
            mirrored([quarter, 2 * quarter], quadrant)
        }
        Recipe::Rings(shape, outer) => {
            let quadrant = shape.rings.iter().zip(radii(outer)).flat_map(|(&(n, arc), radius)| {
                arc.iter().map(move |&(label, angle)| {
                    (label, Complex64::from_polar(radius, PI * f64::from(angle) / f64::from(n)))
                })
            });
            mirrored(shape.mirrors, quadrant)
        }
        Recipe::List(&Listed { mirrors, quadrant }) => {
            let labels = (0..).filter(|label| label & (mirrors[0] | mirrors[1]) == 0);
            let point = |&[re, im]: &[u16; 2]| Complex64::new(re.into(), im.into()) * 1e-4;
            return Some(mirrored(mirrors, labels.zip(quadrant.iter().map(point))));
        }
    };
    let energy = points.iter().map(Complex64::norm_sqr).sum::<f64>() / points.len() as f64;
    Some(points.iter().map(|point| point / energy.sqrt()).collect())
}

/// All points, from the labels and points of the first quadrant.
fn mirrored(
    [re, im]: [usize; 2],
    quadrant: impl Iterator<Item = (usize, Complex64)>,
) -> Vec<Complex64> {
    let images = |(at, p): (usize, Complex64)| {
        [(at, p), (at ^ re, -p.conj()), (at ^ im, p.conj()), (at ^ re ^ im, -p)]
    };
    by_label(quadrant.flat_map(images))
}

fn by_label(points: impl Iterator<Item = (usize, Complex64)>) -> Vec<Complex64> {
    let mut points: Vec<_> = points.collect();
    points.sort_by_key(|&(label, _)| label);
    points.into_iter().map(|(_, point)| point).collect()
}

fn apsk8(middle: f64, outer: f64) -> Vec<Complex64> {
    let upper = Complex64::from_polar(middle, 0.352 * PI);
    let right = [Complex64::ONE, upper.conj(), upper, outer.into()];
    right.iter().map(|point| -point.conj()).chain(right).collect()
}

fn apsk32(middle: f64, outer: f64) -> Vec<Complex64> {
    // The radius, the first point's angle in cycles, and the labels by rising angle.
    let rings: [(f64, f64, &[usize]); 3] = [
        (1.0, 0.125, &[17, 21, 23, 19]),
        (middle, 1.0 / 24.0, &[16, 0, 1, 5, 4, 20, 22, 6, 7, 3, 2, 18]),
        (outer, 0.0, &[24, 8, 25, 9, 13, 29, 12, 28, 30, 14, 31, 15, 11, 27, 10, 26]),
    ];
    by_label(rings.into_iter().flat_map(|(radius, first, labels)| {
        labels.iter().enumerate().map(move |(place, &label)| {
            let cycles = first + place as f64 / labels.len() as f64;
            (label, Complex64::from_polar(radius, TAU * cycles))
        })
    }))
}
