//! The `phaserx` command line, a file a command.

mod ccsds;
mod code;
mod config;
mod connection;
mod decode;
mod demo;
mod detector;
mod faults;
mod generate;
mod known;
mod load;
mod scan;
mod serve;
mod simulate;
mod target;
mod words;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::recording::{InputFormat, Problem, Recording};
use crate::text::printable;

/// A receiver for DVB-S2, S2X, CCSDS and custom LDPC-coded signals with strong phase noise.
#[derive(Parser)]
#[command(name = "phaserx", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gRPC server
    Serve(Box<serve::Args>),
    /// Load an LDPC code and print its sizes, or its matrix
    Code(code::Args),
    /// Start a server, and decode simulated frames with strong phase noise through it
    Demo,
    /// Decode a recording, or live samples from a pipe
    Decode(Box<decode::Args>),
    /// List the carriers in a recording
    Scan(scan::Args),
    /// Measure a server's throughput and latency, checking every bit
    Load(Box<load::Args>),
    /// Write a simulated recording of DVB-S2, S2X, CCSDS or custom frames, with its right answers
    Generate(Box<generate::Args>),
    /// Measure error rates on a simulated channel
    Simulate(Box<simulate::Args>),
}

/// Why a command did not succeed.
enum Failure {
    /// The command line asks for something that cannot be done: exit status 2.
    Usage(String),
    /// The work failed, or nothing decoded: exit status 1.
    Work(String),
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Work(error.to_string())
    }
}

/// A format that cannot be worked out is the command line's to give.
fn open_recording(path: &Path, format: Option<InputFormat>) -> Result<Recording, Failure> {
    let on_long_archive = || {
        let name = path.display().to_string();
        let why = "a compressed archive is read through once before it is decoded";
        writeln!(io::stderr(), "{:9} {}: {why}", "reading", printable(&name)).ok();
    };
    Recording::open_with(path, format, &on_long_archive).map_err(|error| match error.problem {
        Problem::UnknownFormat => Failure::Usage(error.to_string()),
        _ => error.into(),
    })
}

fn run(command: Command) -> Result<(), Failure> {
    crate::simd::chosen().map_err(|error| Failure::Usage(error.to_string()))?;
    match command {
        Command::Serve(args) => serve::run(&args),
        Command::Code(args) => code::run(&args),
        Command::Demo => demo::run(),
        Command::Decode(args) => decode::run(&args),
        Command::Scan(args) => scan::run(&args),
        Command::Load(args) => load::run(&args),
        Command::Generate(args) => generate::run(&args),
        Command::Simulate(args) => simulate::run(&args),
    }
}

/// clap quotes a wrong argument as it is, so that one is escaped before clap complains of it.
fn parse() -> Cli {
    Cli::try_parse().unwrap_or_else(|error| {
        let shown = std::env::args_os().map(|text| printable(&text.to_string_lossy()).into_owned());
        Cli::try_parse_from(shown).err().unwrap_or(error).exit()
    })
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    exit_status(run(parse().command)).into()
}

/// Prints the error, if there is one.
fn exit_status(outcome: Result<(), Failure>) -> u8 {
    let (status, message) = match outcome {
        Ok(()) => return 0,
        Err(Failure::Work(message)) => (1, message),
        Err(Failure::Usage(message)) => (2, message),
    };
    // Unlike `eprintln!`, this does not panic when standard error is closed.
    writeln!(io::stderr(), "error: {}", printable(&message)).ok();
    status
}
