//! Where a frame's known symbols are.

use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use num_complex::Complex32;

use super::FormatError;
use crate::simd::LANES;

/// No frame is longer, which keeps symbol positions exact in an `f32`.
const MAX_SYMBOLS: usize = 1 << 24;
/// The strongest pilot, relative to the data's RMS amplitude.
const MAX_PILOT_AMPLITUDE: f32 = 8.0;

/// The known symbols of a frame. Their values are on the scale of the constellation's points.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Pilots {
    /// Data only. The first symbol's phase is then taken to be nearer to zero than to any other
    /// rotation that maps the constellation onto itself: within 45° for QPSK.
    #[default]
    None,
    /// A repeating pattern.
    Periodic(PilotPattern),
    /// Pilots anywhere.
    At {
        /// Rising positions in the frame, from 0.
        positions: Vec<usize>,
        /// A value for each position.
        values: Vec<Complex32>,
    },
}

/// A preamble, then data with a block of pilots at regular intervals, then a postamble.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct PilotPattern {
    /// Pilots before the first data symbol.
    pub preamble: usize,
    /// Pilots in each block. No block follows the last data symbol.
    pub block: usize,
    /// Data symbols between blocks.
    pub spacing: usize,
    /// Pilots after the last data symbol.
    pub postamble: usize,
    /// The pilots' values, repeated as needed. If empty, `(1 + j)/√2` times the data's RMS.
    pub values: Vec<Complex32>,
}

impl Pilots {
    /// A [`PilotPattern`] with the default values.
    pub fn periodic(preamble: usize, block: usize, spacing: usize, postamble: usize) -> Self {
        Self::Periodic(PilotPattern { preamble, block, spacing, postamble, values: Vec::new() })
    }

    /// How many pilots go with `data_symbols`, without laying them out.
    pub(crate) fn count(&self, data_symbols: usize) -> usize {
        match self {
            Self::None => 0,
            Self::At { positions, .. } => positions.len(),
            Self::Periodic(pattern) => {
                let blocks = data_symbols.saturating_sub(1).checked_div(pattern.spacing);
                let between = blocks.unwrap_or(0).saturating_mul(pattern.block);
                between.saturating_add(pattern.preamble).saturating_add(pattern.postamble)
            }
        }
    }
}

/// What a symbol is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Data,
    Pilot,
}

/// Neighbouring symbols of one role.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct SymbolRun {
    pub role: Role,
    /// The first symbol's position in the frame.
    pub start: usize,
    /// The first symbol's number among those of its role.
    pub index: usize,
    pub len: usize,
}

impl SymbolRun {
    /// Positions in the frame.
    pub fn positions(&self) -> Range<usize> {
        self.start..self.start + self.len
    }

    /// Numbers among the symbols of this role.
    pub fn indices(&self) -> Range<usize> {
        self.index..self.index + self.len
    }

    /// The run in pieces of at most `most` symbols.
    pub fn pieces(self, most: usize) -> impl Iterator<Item = SymbolRun> {
        (0..self.len).step_by(most).map(move |at| SymbolRun {
            start: self.start + at,
            index: self.index + at,
            len: most.min(self.len - at),
            ..self
        })
    }
}

/// Pilots laid out around a known number of data symbols.
#[derive(Debug, Clone, Default)]
pub(crate) struct Layout {
    runs: Vec<SymbolRun>,
    groups: Vec<SymbolRun>,
    pilots: Vec<Complex32>,
    data_symbols: usize,
}

impl Layout {
    /// Lays `pilots` out, with their given values multiplied by `scale`.
    pub fn new(pilots: &Pilots, data_symbols: usize, scale: f32) -> Result<Self, FormatError> {
        let symbols = data_symbols.saturating_add(pilots.count(data_symbols));
        if data_symbols == 0 || symbols > MAX_SYMBOLS {
            let reason = format!("a frame needs data, and at most {MAX_SYMBOLS} symbols");
            return Err(FormatError::Payload(reason));
        }
        let mut layout = Self::default();
        match pilots {
            Pilots::None => layout.add_data(data_symbols),
            Pilots::Periodic(pattern) => layout.add_pattern(pattern, data_symbols, scale)?,
            Pilots::At { positions, values } => {
                layout.add_list(positions, values, symbols, scale)?
            }
        }
        let usable = |value: &Complex32| value.norm() <= MAX_PILOT_AMPLITUDE;
        if let Some(index) = layout.pilots.iter().position(|value| !usable(value)) {
            return Err(FormatError::Pilots(format!(
                "value {index} is not finite, or over {MAX_PILOT_AMPLITUDE} times the data's RMS"
            )));
        }
        Ok(layout.grouped())
    }

    /// This frame and the next one's preamble, which steadies the phase at its end.
    pub fn with_next_preamble(&self) -> Self {
        let mut layout = self.clone();
        self.pilots[..self.preamble()].iter().for_each(|&value| layout.add_pilot(value));
        layout.grouped()
    }

    fn grouped(mut self) -> Self {
        self.groups = self.runs.iter().flat_map(|run| run.pieces(LANES)).collect();
        self
    }

    fn add_pattern(
        &mut self,
        pattern: &PilotPattern,
        data_symbols: usize,
        scale: f32,
    ) -> Result<(), FormatError> {
        if pattern.block > 0 && pattern.spacing == 0 {
            return Err(FormatError::Pilots("blocks need a spacing of at least 1".into()));
        }
        let default = std::iter::repeat(Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2));
        let mut values = pattern.values.iter().cycle().map(|value| value * scale).chain(default);
        let spacing = if pattern.block == 0 { data_symbols } else { pattern.spacing };
        let mut pilots = pattern.preamble;
        while self.data_symbols < data_symbols {
            values.by_ref().take(pilots).for_each(|value| self.add_pilot(value));
            self.add_data(spacing.min(data_symbols - self.data_symbols));
            pilots = pattern.block;
        }
        values.take(pattern.postamble).for_each(|value| self.add_pilot(value));
        Ok(())
    }

    fn add_list(
        &mut self,
        positions: &[usize],
        values: &[Complex32],
        symbols: usize,
        scale: f32,
    ) -> Result<(), FormatError> {
        if positions.len() != values.len() {
            let reason = format!("{} positions but {} values", positions.len(), values.len());
            return Err(FormatError::Pilots(reason));
        }
        for (&position, value) in positions.iter().zip(values) {
            if !(self.symbols()..symbols).contains(&position) {
                return Err(FormatError::Pilots(format!(
                    "position {position} is out of order, or outside a frame of {symbols} symbols"
                )));
            }
            self.add_data(position - self.symbols());
            self.add_pilot(value * scale);
        }
        self.add_data(symbols - self.symbols());
        Ok(())
    }

    fn add_data(&mut self, len: usize) {
        self.add_run(SymbolRun {
            role: Role::Data,
            start: self.symbols(),
            index: self.data_symbols,
            len,
        });
        self.data_symbols += len;
    }

    fn add_pilot(&mut self, value: Complex32) {
        let (start, index) = (self.symbols(), self.pilots.len());
        self.add_run(SymbolRun { role: Role::Pilot, start, index, len: 1 });
        self.pilots.push(value);
    }

    fn add_run(&mut self, run: SymbolRun) {
        match self.runs.last_mut() {
            Some(last) if last.role == run.role => last.len += run.len,
            _ if run.len > 0 => self.runs.push(run),
            _ => {}
        }
    }

    /// The frame's length.
    pub fn symbols(&self) -> usize {
        self.data_symbols + self.pilots.len()
    }

    /// How many pilots come before the first data symbol.
    pub fn preamble(&self) -> usize {
        self.runs_of(Role::Data).next().map_or(0, |run| run.start)
    }

    pub fn data_symbols(&self) -> usize {
        self.data_symbols
    }

    /// The pilots' values in order, on the unit-energy scale.
    pub fn pilots(&self) -> &[Complex32] {
        &self.pilots
    }

    /// The whole frame as alternating runs of data and pilots.
    pub fn runs(&self) -> &[SymbolRun] {
        &self.runs
    }

    /// The runs of one role.
    pub fn runs_of(&self, role: Role) -> impl Iterator<Item = SymbolRun> {
        self.runs.iter().copied().filter(move |run| run.role == role)
    }

    /// The whole frame as runs that fit a vector.
    pub fn groups(&self) -> &[SymbolRun] {
        &self.groups
    }

    /// Each pilot's position and value.
    pub fn placed_pilots(&self) -> impl Iterator<Item = (usize, Complex32)> {
        self.runs_of(Role::Pilot).flat_map(|run| run.positions()).zip(self.pilots.iter().copied())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn picture(pilots: &Pilots, data_symbols: usize) -> Result<String, FormatError> {
        let layout = Layout::new(pilots, data_symbols, 1.0)?;
        assert_eq!(layout.pilots().len(), pilots.count(data_symbols));
        let letter =
            |run: &SymbolRun| if run.role == Role::Pilot { "P" } else { "." }.repeat(run.len);
        Ok(layout.groups().iter().map(letter).collect())
    }

    fn at(positions: &[usize]) -> Pilots {
        Pilots::At { positions: positions.to_vec(), values: vec![Complex32::ONE; positions.len()] }
    }

    #[test]
    fn pilots_land_where_described() {
        assert_eq!(picture(&Pilots::periodic(2, 1, 3, 3), 9).unwrap(), "PP...P...P...PPP");
        assert_eq!(picture(&Pilots::periodic(0, 2, 4, 0), 9).unwrap(), "....PP....PP.");
        assert_eq!(picture(&Pilots::periodic(1, 0, 0, 1), 10).unwrap(), "P..........P");
        assert_eq!(picture(&at(&[0, 1, 5]), 3).unwrap(), "PP...P");
    }

    #[test]
    fn impossible_pilots_are_refused() {
        let refusal = |pilots: Pilots| picture(&pilots, 3).unwrap_err().to_string();
        assert!(refusal(at(&[2, 2])).contains("position 2"));
        assert!(refusal(at(&[4])).contains("position 4"));
        assert!(refusal(Pilots::periodic(0, 1, 0, 0)).contains("spacing"));
        assert!(refusal(Pilots::periodic(usize::MAX, 9, 1, 9)).contains("at most"));
        let not_finite = vec![Complex32::new(f32::NAN, 0.0)];
        assert!(refusal(Pilots::At { positions: vec![0], values: not_finite }).contains("finite"));
    }
}
