//! `phaserx code`: load a code and say what it is, or write its matrix.

use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

use super::Failure;
use super::words::{say, unless_pipe_closed};
use crate::ldpc::Code;

/// The largest matrix file: far above any within the limits, so that only a recording named by
/// mistake is refused.
const MAX_FILE_BYTES: u64 = 256 << 20;

#[derive(clap::Args)]
pub(super) struct Args {
    /// An alist or quasi-cyclic matrix file, `-` for standard input, or a built-in code's name
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Print the parity-check matrix as an alist instead
    #[arg(long, conflicts_with = "json")]
    alist: bool,
}

#[derive(Serialize)]
struct Description {
    n: usize,
    k: usize,
    checks: usize,
    #[serde(skip)]
    rank: usize,
    punctured: usize,
    edges: usize,
    /// The first and last position of each run of information bits.
    information_ranges: Vec<[u32; 2]>,
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let code = load(&args.file)?;
    if args.alist {
        return print_alist(&code);
    }
    let description = Description::of(&code);
    let text = if args.json { serde_json::to_string(&description)? } else { description.text() };
    say(&text)
}

fn print_alist(code: &Code) -> Result<(), Failure> {
    if let punctured @ 1.. = code.punctured() {
        let note = "columns are punctured, which an alist cannot say";
        writeln!(io::stderr(), "note: the last {punctured} {note}").ok();
    }
    unless_pipe_closed(code.write_alist(BufWriter::new(io::stdout().lock())))
}

/// The built-in code of this name, or else the one in this file.
pub(super) fn load(path: &Path) -> Result<Arc<Code>, Failure> {
    if let Some(code) = path.to_str().and_then(Code::builtin) {
        return Ok(code);
    }
    let name = path.display();
    let bytes = read(path).map_err(|error| {
        let builtin = Code::builtin_names().collect::<Vec<_>>().join(", ");
        Failure::Work(format!("cannot read {name}: {error}\nThe built-in codes are {builtin}"))
    })?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        let most = MAX_FILE_BYTES >> 20;
        return Err(Failure::Work(format!("{name}: a matrix file has at most {most} MiB")));
    }
    Code::parse(&bytes).map(Arc::new).map_err(|error| Failure::Work(format!("{name}: {error}")))
}

fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(std::io::stdin()),
        _ => Box::new(std::fs::File::open(path)?),
    };
    let mut bytes = Vec::new();
    source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Description {
    fn of(code: &Code) -> Self {
        let runs = code.information_positions().chunk_by(|&a, &b| a + 1 == b);
        Self {
            n: code.n(),
            k: code.k(),
            checks: code.checks(),
            rank: code.rank(),
            punctured: code.punctured(),
            edges: code.edges(),
            information_ranges: runs.map(|run| [run[0], run[run.len() - 1]]).collect(),
        }
    }

    fn text(&self) -> String {
        let Self { n, k, checks, rank, punctured, edges, ref information_ranges } = *self;
        let ranges = information_ranges.iter().map(|&[first, last]| {
            if first == last { first.to_string() } else { format!("{first}-{last}") }
        });
        let subcode = match n + punctured - rank {
            whole if whole > k => format!(": a subcode, of the {whole} that the matrix allows"),
            _ => String::new(),
        };
        [
            format!("n            {n} bits sent, {punctured} punctured"),
            format!("k            {k}, rate {:.4}{subcode}", k as f64 / n as f64),
            format!("checks       {checks}, of rank {rank}"),
            format!("edges        {edges}"),
            format!("information  bits {}", ranges.collect::<Vec<_>>().join(", ")),
        ]
        .join("\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn describes_a_code_whose_information_is_scattered() {
        // Bits 0 and 1 are equal, said twice; bits 2, 3 and 4 have even parity.
        let code = Code::parse(b"5 3 1\n0 0 -1 -1 -1\n0 0 -1 -1 -1\n-1 -1 0 0 0\n").unwrap();
        let description = Description::of(&code);
        assert_eq!(
            serde_json::to_string(&description).unwrap(),
            r#"{"n":5,"k":3,"checks":3,"punctured":0,"edges":7,"information_ranges":[[0,0],[2,3]]}"#
        );
        assert!(description.text().contains("3, of rank 2\n"));
        assert!(description.text().ends_with("bits 0, 2-3"));
    }

    #[test]
    fn a_subcode_has_the_rank_of_its_matrix() {
        let text = Description::of(&Code::builtin("c2").unwrap()).text();
        assert!(text.contains("7154, rate 0.8750: a subcode, of the 7156 "), "{text}");
        assert!(text.contains("1022, of rank 1020\n"), "{text}");
    }

    #[test]
    fn an_unknown_name_lists_the_built_in_codes() {
        assert!(load(Path::new("dvbs2-8/9-short")).is_ok_and(|code| code.k() == 14_400));
        let Err(Failure::Work(message)) = load(Path::new("dvbs2-7/8")) else { panic!("loaded") };
        assert!(message.contains("cannot read dvbs2-7/8") && message.contains("regular-4000"));
    }
}
