//! The codes that need no file: DVB-S2's 21, S2X's 30, CCSDS's ten, and a (3,6)-regular one.

use std::sync::{Arc, LazyLock, OnceLock};

use super::matrix::{Circulant, QuasiCyclic};
use super::{Code, CodeLimits, ccsds};

const DVBS2_TABLES: &str =
    concat!(include_str!("tables/dvbs2.txt"), "\n", include_str!("tables/dvbs2x.txt"));
const DVBS2_LIFT: usize = 360;

/// Block and shift of each layer's circulants. They were drawn one at a time among the shifts
/// that close no short cycle, until the last eight blocks were invertible.
const REGULAR_LAYERS: [[(usize, usize); 6]; 8] = [
    [(0, 17), (1, 31), (3, 158), (7, 95), (12, 9), (14, 83)],
    [(2, 52), (5, 217), (6, 197), (13, 90), (14, 183), (15, 105)],
    [(0, 54), (3, 206), (4, 119), (5, 2), (6, 123), (8, 119)],
    [(1, 34), (2, 142), (5, 205), (7, 129), (8, 188), (11, 229)],
    [(4, 96), (6, 38), (7, 168), (9, 171), (10, 113), (15, 0)],
    [(8, 122), (9, 245), (11, 215), (12, 176), (14, 215), (15, 131)],
    [(1, 30), (3, 35), (9, 223), (10, 248), (11, 31), (13, 220)],
    [(0, 12), (2, 84), (4, 83), (10, 149), (12, 229), (13, 52)],
];
const REGULAR_LIFT: usize = 250;

enum Definition {
    Regular,
    Dvbs2 { bits: usize, addresses: &'static str },
}

struct BuiltinCode {
    name: &'static str,
    definition: Definition,
    code: OnceLock<Arc<Code>>,
}

static CATALOGUE: LazyLock<Vec<BuiltinCode>> = LazyLock::new(|| {
    let dvbs2 = DVBS2_TABLES.split("\ndvbs2").skip(1).zip(dvbs2_headings());
    let dvbs2 = dvbs2.map(|(paragraph, (name, bits))| {
        let (_, addresses) = paragraph.split_once('\n').expect("a table follows its heading");
        let addresses = addresses.split("\n\n").next().unwrap_or_default();
        (name, Definition::Dvbs2 { bits: number(bits), addresses })
    });
    let all = [("regular-4000", Definition::Regular)].into_iter().chain(dvbs2);
    all.map(|(name, definition)| BuiltinCode { name, definition, code: OnceLock::new() }).collect()
});

fn dvbs2_headings() -> impl Iterator<Item = (&'static str, &'static str)> {
    let headings = DVBS2_TABLES.lines().filter(|line| line.starts_with("dvbs2"));
    headings.filter_map(|line| line.split_once(' '))
}

fn number(text: &str) -> usize {
    text.parse().expect("the tables hold numbers")
}

impl Code {
    /// The built-in code of this name, such as `regular-4000`, `dvbs2-1/2`, `dvbs2-1/2-short` or
    /// `dvbs2x-128/180`.
    pub fn builtin(name: &str) -> Option<Arc<Self>> {
        let Some(entry) = CATALOGUE.iter().find(|entry| entry.name == name) else {
            return ccsds::code(name);
        };
        let code = entry.code.get_or_init(|| {
            let matrix = match entry.definition {
                Definition::Regular => regular(),
                Definition::Dvbs2 { bits, addresses } => dvbs2(bits, addresses),
            };
            let code = Self::from_quasi_cyclic(&matrix, 0, &CodeLimits::default());
            Arc::new(code.expect("built-in codes are valid"))
        });
        Some(Arc::clone(code))
    }

    /// Every name that [`Code::builtin`] knows.
    pub fn builtin_names() -> impl Iterator<Item = &'static str> {
        CATALOGUE.iter().map(|entry| entry.name).chain(ccsds::names())
    }
}

fn regular() -> QuasiCyclic {
    let layers = REGULAR_LAYERS.map(|row| row.map(|(block, shift)| Circulant { block, shift }));
    let layers = layers.map(Vec::from).into();
    QuasiCyclic { lift: REGULAR_LIFT, blocks: 16, layers, accumulator: false }
}

/// EN 302 307-1, 5.3.2: bit `i` of a block with address `x` enters check `(x + i·q) mod 360q`.
/// In our order it is check `(x / q + i) mod 360` of layer `x mod q`.
fn dvbs2(bits: usize, addresses: &str) -> QuasiCyclic {
    let blocks = bits / DVBS2_LIFT;
    let q = blocks - addresses.trim().lines().count();
    let mut layers = vec![Vec::new(); q];
    for (block, line) in addresses.lines().enumerate() {
        for address in line.split_whitespace().map(number) {
            let shift = (DVBS2_LIFT - address / q) % DVBS2_LIFT;
            layers[address % q].push(Circulant { block, shift });
        }
    }
    QuasiCyclic { lift: DVBS2_LIFT, blocks, layers, accumulator: true }
}
